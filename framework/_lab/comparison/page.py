"""A comparison as one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from farpoint._pages import render, svg

from . import tables
from .plots import SWEEPS, TITLES, Looks, draw_bars, draw_sweep, label_lines, series
from .rows import WRONG, Row, at_defaults, medians, swept
from .tradeoffs import PANELS, draw_panels, has_graphs
from .verdict import winners, with_scan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def page(all_rows: list[Row], about: Mapping[str, Any]) -> str:
    rows = medians(all_rows)
    defaults, field, looks = at_defaults(rows), with_scan(all_rows, about), Looks()
    return render(
        "farpoint._lab.comparison",
        "page.html",
        title=f"Comparison on {about['source']}" if "source" in about else "Comparison",
        subtitle=tables.heading(rows, about),
        winners=winners(field),
        agreement=tables.agreement(all_rows),
        is_wrong=any(row["status"] == WRONG for row in rows),
        notes=tables.notes(all_rows, about),
        results=tables.by_row(tables.results_table(defaults, [])),
        builds=tables.by_row(tables.builds_table(rows)),
        qualities=tables.by_row(tables.qualities_table(defaults)),
        terms=tables.TERMS,
        tradeoffs=[
            (svg(partial(draw_panels, [name], field, looks), size=(5.2, 2.7), label=caption), caption)
            for name, (caption, _) in PANELS.items()
            if has_graphs(defaults)
        ],
        bars=[_bars(defaults, column) for column in TITLES if series(defaults, column)],
        sweeps=[_sweep(at_defaults(rows, but=setting), setting, looks) for setting in swept(rows)],
        about=about,
    )


def _bars(rows: list[Row], column: str) -> str:
    lines = label_lines(rows, column)
    size = (5.2, 0.6 + 0.16 * max(2, *lines) * len(lines))
    return svg(lambda figure: draw_bars(figure.subplots(), rows, column), size=size, label=TITLES[column])


def _sweep(rows: list[Row], setting: str, looks: Looks) -> dict[str, Any]:
    title, columns = SWEEPS[setting]

    def lines(column: str) -> str:
        def draw(figure: Figure) -> None:
            draw_sweep(figure.subplots(), rows, setting, column, looks)
            figure.legend(loc="outside right upper")

        size = (5.2, max(2.8, 0.16 * sum(count + 1 for count in label_lines(rows, column))))
        return svg(draw, size=size, label=f"{TITLES[column]}, against {title}")

    return {
        "title": title,
        "plots": [lines(column) for column in columns if series(rows, column)],
        "table": tables.by_row(tables.results_table(sorted(rows, key=lambda row: row[setting]), [setting])),
    }
