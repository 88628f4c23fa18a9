"""The tables in which farpoint reports, as aligned text or as CSV. `_pages` sets them in HTML and LaTeX."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .output import csv_writer, guarded, terminal_text


class TextTable(NamedTuple):
    head: Sequence[str]
    columns: Sequence[Sequence[Any]]
    text_columns: int | None = None
    """So many of the first columns are set to the left. By default, all that hold words are."""
    bold: Collection[tuple[str, int]] = ()
    """Cells, each as its column's title and its row's number."""

    @classmethod
    def of(
        cls, columns: Mapping[str, Sequence[Any] | NDArray[Any]], text_columns: int | None = None
    ) -> "TextTable":
        lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
        return cls(list(columns), lists, text_columns)

    @classmethod
    def of_rows(
        cls, head: Sequence[str], rows: Iterable[Iterable[Any]], text_columns: int = 1
    ) -> "TextTable":
        return cls(head, list(zip(*rows, strict=True)) or [()] * len(head), text_columns)

    @property
    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns, strict=True)

    def is_text(self, place: int) -> bool:
        if self.text_columns is None:
            return any(isinstance(value, str) and value for value in self.columns[place])
        return place < self.text_columns

    def lines(self, *, ruled: bool = False) -> Iterator[str]:
        """Aligned for a terminal. If `ruled`, dashes underline the head."""
        # rich's own tables wrap and crop to the terminal's width, which would lose figures in a pipe.
        from rich.cells import cell_len

        padded = []
        for place, (title, values) in enumerate(zip(self.head, self.columns, strict=True)):
            cells = [
                f"{value:.6g}" if isinstance(value, float) else terminal_text(str(value))
                for value in (title, *values)
            ]
            lengths = [cell_len(cell) for cell in cells]
            width, is_text = max(lengths), self.is_text(place)
            gaps = (" " * (width - length) for length in lengths)
            cells = [cell + gap if is_text else gap + cell for cell, gap in zip(cells, gaps, strict=True)]
            if ruled:
                cells.insert(1, "-" * width)
            padded.append(cells)
        return ("  ".join(row).rstrip() for row in zip(*padded, strict=True))

    def write(self, stream: IO[str]) -> None:
        stream.writelines(f"{line}\n" for line in self.lines())

    def write_csv(self, stream: IO[str]) -> None:
        """Text that could be a formula gets a leading apostrophe."""
        to_terminal = stream.isatty()

        def cell(value: object) -> object:
            if value is None or isinstance(value, int | float | np.number | np.bool_):
                return value
            text = guarded(str(value))
            return terminal_text(text) if to_terminal else text

        writer = csv_writer(stream)
        writer.writerow(map(cell, self.head))
        writer.writerows(map(cell, row) for row in self.rows)
