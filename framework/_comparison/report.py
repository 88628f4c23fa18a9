"""What a comparison returns, and the forms in which it can be written."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from farpoint._files import atomic_output, terminal_text, write_csv, write_json

from . import tables
from .rows import WRONG, Row, medians, swept

_ENDINGS = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html"}


@dataclass(frozen=True, repr=False)
class Comparison:
    """The figures of a comparison. Printed, it is a table."""

    rows: list[dict[str, Any]]
    """One flat dict for each contender, setting and repeat, ready for `pandas.DataFrame(rows)`."""
    about: dict[str, Any]
    """The metric, shortcuts, time limit, seeds, versions and hardware."""

    @property
    def agree(self) -> bool:
        """Whether all who answered a question gave the same answer."""
        return all(row["status"] != WRONG for row in self.rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the form that the ending names: .csv, .json or .html, and otherwise the table."""
        with atomic_output(path) as stream:
            write(stream, format_of(Path(path)), self)

    def __repr__(self) -> str:
        rows = medians(self.rows)
        parts = (
            [tables.heading(rows, self.about)],
            _aligned(tables.results_table(tables.by_setting(rows), swept(rows)), text_columns=3),
            _aligned(tables.builds_table(rows), text_columns=2),
            [tables.verdict(self.rows), *tables.notes(self.rows, self.about)],
        )
        return "\n\n".join("\n".join(map(terminal_text, lines)) for lines in parts)


def format_of(path: Path) -> str:
    return _ENDINGS.get(path.suffix.lower(), "table")


def write(stream: IO[str], output_format: str, comparison: Comparison) -> None:
    rows: list[Row] = comparison.rows
    if output_format == "csv":
        write_csv(stream, {column: [row[column] for row in rows] for column in rows[0]})
    elif output_format == "json":
        write_json(stream, {**comparison.about, "agree": comparison.agree, "rows": rows})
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
