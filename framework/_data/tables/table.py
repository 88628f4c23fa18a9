"""What every reader returns: a file's rows and columns, before any are chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._data.wording import listing, quoted
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import MAX_COLUMNS

from .columns import Column, NumberColumn, Numbers

Mask = NDArray[np.bool_]
Added = dict[str, Any]
"""New columns by name, as Arrow arrays with a value or a null for each data row."""


def row_name(row: int) -> str:
    return f"row {row} (counting from 0)"


def default_names(width: int) -> list[str]:
    return [f"column_{number}" for number in range(1, width + 1)]


class Copy(NamedTuple):
    """Writes the file again in its own format, changing nothing but what it must."""

    write: Callable[[IO[bytes], Mask, Added], str | None]
    """Takes the rows to keep and the columns to add. It may return a note."""
    endings: tuple[str, ...]
    annotates: bool = False
    """Whether the format has room for another column."""


class Others(NamedTuple):
    """What else a file of several arrays holds."""

    name: str
    """Of the array that was read."""
    columns: dict[str, Column]
    """The arrays with one value for each of its rows, such as the classes."""
    unrelated: list[str]


@dataclass
class Table:
    columns: Sequence[Column]
    names: Sequence[str] | None
    """None without a header."""
    row_count: int
    locate: Callable[[int], str] = row_name
    """Says where a data row is, such as "line 12"."""
    labels: Column | None = None
    """The names that the format itself gives to the rows."""
    main: int | None = None
    """The column that the format itself marks as the objects."""
    indexes: frozenset[int] = frozenset()
    """The columns that the file's metadata marks as an index."""
    matrix: NDArray[Any] | None = None
    """The array, if the file is one. It is then a single column of vectors until it is `split`."""
    nested: frozenset[int] = frozenset()
    """The columns that are fields of a record in another."""
    copy: Copy | None = None
    stored: Callable[[bool], Any] | None = None
    """An Arrow table of everything, if the reader can make a truer one than the columns can. Its argument
    asks for numbers as the file spelt them."""
    blank_rows: Sequence[int] = ()
    """For each row of empty cells, which is no data row, how many data rows come before it."""
    others: Callable[[], Others] | None = None
    parts: Sequence["Table"] = ()
    """The tables that this one joins, and in `partitions` the columns that their paths hold."""
    partitions: dict[str, Column] = field(default_factory=dict)
    format: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def title(self, index: int) -> str:
        return quoted(self.names[index]) if self.names and self.names[index] else str(index + 1)

    def titles(self, indexes: Sequence[int]) -> str:
        return listing([self.title(index) for index in indexes])

    def split(self) -> "Table":
        """The table with each column of its matrix apart. Nothing is copied."""
        if self.matrix is None:
            return self
        return replace(self, columns=[NumberColumn(Numbers(part)) for part in self.matrix.T], matrix=None)


def matrix_table(matrix: NDArray[Any]) -> Table:
    require_width(matrix.shape[1])
    return Table([NumberColumn(Numbers(matrix))], None, len(matrix), matrix=matrix)


def require_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"has {width:,} columns, above the limit of {MAX_COLUMNS:,}. Save one object a row.")
