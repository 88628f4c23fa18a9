"""What a comparison returns, and the forms in which it can be written."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from farpoint._data.writing.output import atomic_output, terminal_text, write_csv, write_json
from farpoint._pages import PICTURE_FORMS, latex_table, picture

from . import tables
from .plots import Looks, draw_bars
from .rows import WRONG, Row, at_defaults, medians, swept
from .tradeoffs import PANELS, draw_panels, has_graphs
from .verdict import winners, with_scan

_ENDINGS = {f".{form}": form for form in ("csv", "json", "html", "tex", *PICTURE_FORMS)} | {".htm": "html"}


@dataclass(frozen=True, repr=False)
class Comparison:
    """The figures of a comparison. Printed, it is a verdict and tables."""

    rows: list[dict[str, Any]]
    """One flat dict for each contender, setting and repeat, ready for `pandas.DataFrame(rows)`."""
    about: dict[str, Any]
    """The metric, shortcuts, time limit, seeds, versions and hardware, and the rows of any added scan."""

    @property
    def agree(self) -> bool:
        """Whether all who answered a question gave the same answer."""
        return all(row["status"] != WRONG for row in self.rows)

    @property
    def verdict(self) -> list[str]:
        """Who wins for one question and for many, and when each build has repaid itself, in words."""
        return winners(with_scan(self.rows, self.about))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the form that the ending names, and otherwise the printed one.

        The rows go to .csv or .json, a page to .html, a figure to .pdf, .svg or .png, and a table to .tex.
        """
        save(self, Path(path), format_of(Path(path)))

    def __repr__(self) -> str:
        rows = medians(self.rows)
        qualities = tables.qualities_table(at_defaults(rows))
        parts = (
            [tables.heading(rows, self.about), *(f"- {sentence}" for sentence in self.verdict)],
            _aligned(_results(rows), text_columns=3),
            _aligned(tables.builds_table(rows), text_columns=2),
            *([_aligned(qualities, text_columns=1)] if qualities["graph"] else []),
            [tables.agreement(self.rows), *tables.notes(self.rows, self.about)],
        )
        return "\n\n".join("\n".join(map(terminal_text, lines)) for lines in parts)


def format_of(path: Path) -> str:
    return _ENDINGS.get(path.suffix.lower(), "table")


def save(comparison: Comparison, path: Path, output_format: str, inputs: Iterable[str | Path] = ()) -> None:
    is_picture = output_format in PICTURE_FORMS
    with atomic_output(path, inputs=inputs, binary=is_picture) as stream:
        if is_picture:
            stream.write(_figure(with_scan(comparison.rows, comparison.about), output_format))
        else:
            write(stream, output_format, comparison)


def _figure(rows: list[Row], form: str) -> bytes:
    if has_graphs(rows):
        return picture(partial(draw_panels, list(PANELS), rows, Looks()), form, size=(8.4, 4.8))
    size = (5.2, 0.8 + 0.32 * len(rows))
    return picture(lambda figure: draw_bars(figure.subplots(), rows, "run_seconds"), form, size=size)


def _results(rows: list[Row]) -> tables.Table:
    return tables.results_table(tables.by_setting(rows), swept(rows))


def write(stream: IO[str], output_format: str, comparison: Comparison) -> None:
    rows: list[Row] = comparison.rows
    if output_format == "csv":
        write_csv(stream, {column: [row[column] for row in rows] for column in rows[0]})
    elif output_format == "json":
        write_json(
            stream,
            {**comparison.about, "agree": comparison.agree, "verdict": comparison.verdict, "rows": rows},
        )
    elif output_format == "tex":
        stream.write(latex_table(_results(medians(rows)), text_columns=3))
    elif output_format == "html":
        from .page import page

        stream.write(page(rows, comparison.about))
    else:
        stream.write(f"{comparison}\n")


def _aligned(table: tables.Table, text_columns: int) -> list[str]:
    from rich.cells import cell_len

    columns = []
    for place, (title, values) in enumerate(table.items()):
        cells = [title, *map(terminal_text, values)]
        width = max(map(cell_len, cells))
        gaps = ((cell, " " * (width - cell_len(cell))) for cell in cells)
        columns.append([cell + gap if place < text_columns else gap + cell for cell, gap in gaps])
    return ["  ".join(line) for line in zip(*columns, strict=True)]
