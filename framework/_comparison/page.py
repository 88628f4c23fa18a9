"""A comparison as one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from farpoint._pages import render, svg

from . import tables
from .plots import TITLES, draw_bars, draw_sweep, label_lines, series
from .rows import WRONG, Row, at_defaults, medians, swept

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SWEEPS = {
    "sample": ("the number of objects", ("build_seconds", "run_seconds", "false_positives")),
    "threads": ("the number of threads", ("build_seconds", "run_seconds")),
    "r": ("r", ("run_seconds", "false_positives")),
    "k": ("k", ("run_seconds", "false_positives")),
}


def page(all_rows: list[Row], about: Mapping[str, Any]) -> str:
    rows = medians(all_rows)
    defaults = at_defaults(rows)
    return render(
        "farpoint._comparison",
        "page.html",
        title=f"Comparison on {about['source']}" if "source" in about else "Comparison",
        subtitle=tables.heading(rows, about),
        verdict=tables.verdict(all_rows),
        is_wrong=any(row["status"] == WRONG for row in rows),
        notes=tables.notes(all_rows, about),
        results=_by_row(tables.results_table(defaults, [])),
        builds=_by_row(tables.builds_table(rows)),
        bars=[_bars(defaults, column) for column in TITLES if series(defaults, column)],
        sweeps=[_sweep(at_defaults(rows, but=setting), setting) for setting in swept(rows)],
        about=about,
    )


def _by_row(table: tables.Table) -> tuple[list[str], list[tuple[str, ...]]]:
    return list(table), list(zip(*table.values(), strict=True))


def _bars(rows: list[Row], column: str) -> str:
    lines = label_lines(rows, column)
    size = (5.2, 0.6 + 0.16 * max(2, *lines) * len(lines))
    return svg(lambda figure: draw_bars(figure.subplots(), rows, column), size=size, label=TITLES[column])


def _sweep(rows: list[Row], setting: str) -> dict[str, Any]:
    title, columns = _SWEEPS[setting]

    def lines(column: str) -> str:
        def draw(figure: Figure) -> None:
            draw_sweep(figure.subplots(), rows, setting, column)
            figure.legend(loc="outside right upper")

        size = (5.2, max(2.8, 0.16 * sum(count + 1 for count in label_lines(rows, column))))
        return svg(draw, size=size, label=f"{TITLES[column]}, against {title}")

    return {
        "title": title,
        "plots": [lines(column) for column in columns if series(rows, column)],
        "table": _by_row(tables.results_table(sorted(rows, key=lambda row: row[setting]), [setting])),
    }
