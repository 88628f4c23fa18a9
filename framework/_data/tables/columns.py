"""The columns of a table, whatever its format, and their conversion to numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from farpoint._data.wording import counted, quoted
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .spelling import TRUTH_VALUES, is_missing, is_number, mostly_numbers, parse_number

EXACT_INTEGERS = 2**53  # float64 holds every integer up to here
SAMPLE_CELLS = 500
OPAQUE = "nested or binary values"

Cells = Sequence[str | None]


class CellError(Exception):
    """One cell cannot be used. The table adds its line and column to the message."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row

    def in_row(self, row: int) -> Self:
        """The same fault, of an item in the list that `row` holds."""
        return type(self)(row, str(self))


class NotANumberError(CellError):
    """The cell holds text where a number is needed."""


class Numbers(NamedTuple):
    """A number (shape n) or a vector (n x d) for each row. `missing` marks rows whose value means nothing."""

    values: NDArray[Any]
    missing: NDArray[np.bool_] | None = None

    def as_rows(self, row_count: int, width: int) -> "Numbers":
        """Cut a flat run of numbers into vectors. One that lacks a value is missing."""
        shape = (row_count, width)
        missing = None if self.missing is None else np.asarray(self.missing.reshape(shape).any(axis=1))
        return Numbers(self.values.reshape(shape), missing)


class Column(ABC):
    @property
    @abstractmethod
    def kind(self) -> str:
        """What it holds: "numbers", "text", "vectors" of numbers, other "lists", "no values", or else."""

    @abstractmethod
    def texts(self) -> Cells:
        """Each cell as text, and None where it is missing."""

    def numbers(self) -> Numbers:
        return parse_cells(self.texts(), ".")

    def texts_at(self, rows: Iterable[int]) -> Cells:
        cells = self.texts()
        return [cells[row] for row in rows]

    def lists(self) -> Sequence[list[Any] | None]:
        return [None if cell is None else [cell] for cell in self.texts()]

    def describe(self) -> str:
        return "lists of numbers" if self.kind == "vectors" else self.kind

    def loaded(self) -> "Column":
        """The column with its values at hand."""
        return self

    def arrow(self) -> Any:
        """Every value as an Arrow array, with nulls for the gaps."""
        import pyarrow

        return pyarrow.array(self.texts(), pyarrow.large_string())


@dataclass
class DeferredColumn(Column):
    """A column that is not read until its values are needed. Its type may tell its kind before that."""

    expected: str | None
    load: Callable[[], Column]

    @property
    def kind(self) -> str:
        return self.expected or self.loaded().kind

    @cached_property
    def _column(self) -> Column:
        return self.load()

    def loaded(self) -> Column:
        return self._column

    def texts(self) -> Cells:
        return self._column.texts()


@dataclass
class NumberColumn(Column):
    """`spelled` gives the cells as the file wrote them, so that an id such as 007 keeps its zeros."""

    content: Numbers
    spelled: Callable[[], Cells] | None = None

    @property
    def kind(self) -> str:
        values, missing = self.content
        if missing is not None and missing.all():
            return "no values"
        return "numbers" if values.ndim == 1 else "vectors"

    def texts(self) -> Cells:
        if self.spelled:
            return self.spelled()
        return self._shown(slice(None))

    def texts_at(self, rows: Iterable[int]) -> Cells:
        return self._shown(list(rows))

    def _shown(self, rows: slice | list[int]) -> Cells:
        values, missing = self.content
        absent = np.zeros(len(values), bool) if missing is None else missing
        cells = values[rows] if values.ndim == 1 else values[rows].tolist()
        return [None if gap else str(value) for value, gap in zip(cells, absent[rows], strict=True)]

    def lists(self) -> Sequence[list[Any] | None]:
        values, missing = self.content
        rows = values.reshape(len(values), -1).tolist()
        return [None if missing is not None and missing[place] else row for place, row in enumerate(rows)]

    def arrow(self) -> Any:
        import pyarrow

        values, missing = self.content
        if values.ndim == 1:
            return pyarrow.array(values, mask=missing)
        vectors = pyarrow.FixedSizeListArray.from_arrays(pyarrow.array(values.ravel()), values.shape[1])
        return (
            vectors if missing is None else vectors.take(pyarrow.array(np.arange(len(values)), mask=missing))
        )

    def numbers(self) -> Numbers:
        return self.content


@dataclass
class TextColumn(Column):
    """Cells of text, loaded when first needed. With a `decimal` function they may turn out to be numbers."""

    load: Callable[[], Cells]
    decimal: Callable[[], str | None] | None = None

    @cached_property
    def _cells(self) -> Cells:
        return self.load()

    @cached_property
    def sample(self) -> list[str]:
        spread = list(filter(None, self._spread()))
        return list(filter(None, self._cells)) if all(map(is_missing, spread)) else spread

    def _spread(self) -> Cells:
        return self._cells[:: len(self._cells) // SAMPLE_CELLS + 1]

    @cached_property
    def kind(self) -> str:
        if not self.sample:
            return "no values"
        return "numbers" if self.decimal and mostly_numbers(self.sample) else "text"

    def texts(self) -> Cells:
        return self._cells

    def numbers(self) -> Numbers:
        return parse_cells(self._cells, self.decimal() if self.decimal else ".")

    def describe(self) -> str:
        if self.kind != "text":
            return self.kind
        example = next((cell for cell in self.sample if not is_number(cell)), self.sample[0])
        return f"text such as {quoted(example)}"


@dataclass
class ListColumn(Column):
    """A Python list in each cell: a vector, a sequence or the members of a set."""

    rows: Sequence[list[Any] | None]

    @property
    def kind(self) -> str:
        first = next((item for row in self.rows for item in row or () if item is not None), None)
        while isinstance(first, list) and first:
            first = first[0]
        return "vectors" if isinstance(first, int | float) else "lists"

    def lists(self) -> Sequence[list[Any] | None]:
        return self.rows

    def arrow(self) -> Any:
        import pyarrow

        return pyarrow.array(self.rows)

    def texts(self) -> Cells:
        return [None if row is None else str(row) for row in self.rows]

    @cached_property
    def lengths(self) -> set[int]:
        return {len(row) for row in self.rows if row is not None}

    def numbers(self) -> Numbers:
        first = next((row for row in self.rows if row is not None), [])
        if first and isinstance(first[0], list):  # such as an embedding with a batch of one around it
            return ListColumn([row and _flattened(row) for row in self.rows]).numbers()
        width = len(first)
        require_memory(16 * width * len(self.rows), "reading the lists")
        items: list[Any] = []
        for position, row in enumerate(self.rows):
            if row is not None and len(row) != width:
                problem = f"has {counted(len(row), 'value')} where the first list has {width:,}"
                raise CellError(
                    position, f"{problem}. For sets, use --metric jaccard; for other columns, --columns."
                )
            items += [None] * width if row is None else row
        try:
            flat = from_python(_unquoted(items) if str in map(type, items) else items)
        except CellError as error:
            raise error.in_row(error.row // width) from None
        return flat.as_rows(len(self.rows), width)


@dataclass
class SparseColumn(Column):
    """The rows of a SciPy matrix."""

    rows: Any

    @property
    def kind(self) -> str:
        return "vectors"

    def texts(self) -> Cells:
        return self.texts_at(range(self.rows.shape[0]))

    def texts_at(self, rows: Iterable[int]) -> Cells:
        return [" ".join(map("{}:{}".format, row.indices, row.data)) for row in self.rows[list(rows)]]

    def arrow(self) -> Any:
        raise InputError(
            "Sparse rows are written only in the format that they came in, and with no column added."
        )


@dataclass
class OtherColumn(Column):
    """Dates, nested records and the like: of use as labels only."""

    type_name: str
    load: Callable[[], Sequence[object]]

    @property
    def kind(self) -> str:
        return self.type_name

    def texts(self) -> Cells:
        return [None if value is None else str(value) for value in self.load()]


def typed_numbers(column: Column) -> Numbers:
    """The column's numbers, as booleans if they are all spelt true or false."""
    values, missing = column.numbers()
    cells = set(column.texts()) if isinstance(column, TextColumn) else {"0"}
    is_truth = all(cell is None or cell.lower() in TRUTH_VALUES or is_missing(cell) for cell in cells)
    return Numbers(values.astype(np.bool_) if is_truth else values, missing)


def parse_cells(cells: Cells, decimal: str | None) -> Numbers:
    """Read cells as numbers. With no known decimal mark, a cell must mean the same under both."""
    parsed: dict[str | None, int | float | None] = {None: None}
    for cell in dict.fromkeys(cells):
        if cell is None or is_missing(cell):
            parsed[cell] = None
            continue
        value = parsed[cell] = parse_number(cell, decimal or ".")
        if value is None and is_number(cell):
            problem = "does not have the decimal mark of the other numbers. Correct it, or give --decimal."
        elif value is None:
            problem = "is not a number. Correct it, or leave the column out with --exclude."
            raise NotANumberError(cells.index(cell), f"{quoted(cell)} {problem}")
        elif decimal is None and parse_number(cell, ",") not in (value, None):
            problem = "may have a decimal mark or a thousands separator. Give --decimal . or --decimal ,"
        else:
            continue
        raise CellError(cells.index(cell), f"{quoted(cell)} {problem}")
    return from_python([parsed[cell] for cell in cells])


def from_python(items: Sequence[Any]) -> Numbers:
    """Python numbers (None where missing) as an array that holds every one of them exactly."""
    types = set(map(type, items))
    if not types <= {int, float, bool, type(None)}:
        row = next(row for row, item in enumerate(items) if not isinstance(item, int | float | None))
        raise NotANumberError(row, f"{quoted(items[row])} is not a number. For sets, use --metric jaccard.")
    missing = None
    if type(None) in types:
        missing = np.array([item is None for item in items])
        items = [0 if item is None else item for item in items]
    if float not in types:
        for dtype in (np.bool_,) if bool in types and int not in types else (np.int64, np.uint64):
            try:
                return Numbers(np.array(items, dtype), missing)
            except OverflowError:
                continue
    if int in types:
        for row, item in enumerate(items):
            if type(item) is int and abs(item) > EXACT_INTEGERS and not _fits_float(item):
                raise too_long(row, item)
    return Numbers(np.array(items, np.float64), missing)


def _flattened(row: list[Any]) -> list[Any]:
    return [item for part in row for item in (part if isinstance(part, list) else [part])]


def _unquoted(items: list[Any]) -> list[Any]:
    """Numbers that were written in quotes as numbers. Other strings stay, to be refused."""

    def value(text: str) -> object:
        number = None if "," in text else parse_number(text, ".")
        return text if number is None and not is_missing(text) else number

    return [value(item) if isinstance(item, str) else item for item in items]


def _fits_float(integer: int) -> bool:
    return integer.bit_length() < 1024 and float(integer) == integer


def too_long(row: int, integer: int) -> CellError:
    return CellError(
        row,
        f"{quoted(integer)} would lose digits as a floating-point number. "
        "Subtract an offset from the column, or leave it out with --exclude.",
    )
