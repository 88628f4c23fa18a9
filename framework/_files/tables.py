"""From a table's chosen columns to objects: missing values, exactness, scaling and labels."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .columns import (
    EXACT_INTEGERS,
    CellError,
    Cells,
    Column,
    ListColumn,
    NumberColumn,
    Numbers,
    from_python,
    too_long,
)
from .dataset import Dataset, ReadOptions
from .scaling import scaled
from .selection import Table, choose_columns
from .wording import counted, quoted

Rows = NDArray[np.int64] | None  # the data rows that are kept; None for all

BLOCK_VALUES = 1 << 16  # a block of rows that stays in cache while its columns are filled in
NOUNS: dict[type, str] = {str: "string", frozenset: "set"}
MEMBER_SEPARATOR = re.compile(r"[,;|\t]")


def table_dataset(table: Table, options: ReadOptions, wants: str) -> Dataset:
    if not table.row_count:
        raise InputError("has no data rows. Check the step that wrote it.")
    if not table.columns:
        raise InputError("has no columns. Check the step that wrote it.")
    chosen, id_index = choose_columns(table, options, wants)
    objects: Any
    if _makes_matrix([table.columns[index] for index in chosen], wants):
        objects, kept = _matrix(table, chosen, options)
        summary = f"{counted(len(objects), 'row')} of {counted(objects.shape[1], 'number')}"
    else:
        objects, kept = _single_column(table, chosen, options, wants)
        noun = NOUNS.get(type(objects[0]), "sequence")
        summary = counted(len(objects), noun)
    if table.names or len(chosen) < len(table.columns):
        summary += f" from column{'s' * (len(chosen) > 1)} {table.titles(chosen)}"
    names = [table.names[index] for index in chosen] if table.names else []
    labels = None
    if id_index is not None:
        labels = [label or "" for label in _take(table.columns[id_index].texts(), kept)]
    return Dataset(objects, labels, kept, [f"Read {summary}.", *table.notes], names)


def matrix_table(matrix: NDArray[Any], options: ReadOptions, notes: list[str]) -> Table:
    """A 2-D array as a table. It stays in one piece, and is not copied, unless columns are named."""
    parts = list(matrix.T) if options.names_columns else [matrix]
    return Table([NumberColumn(Numbers(part)) for part in parts], None, len(matrix), row_name, notes)


def row_name(row: int) -> str:
    return f"row {row} (counting from 0)"


def token_sets(cells: Cells) -> list[frozenset[str]]:
    """Split at commas, semicolons, bars and tabs, or, if no cell has any, at spaces."""
    split = MEMBER_SEPARATOR.split if any(map(MEMBER_SEPARATOR.search, filter(None, cells))) else str.split
    return [frozenset(filter(None, map(str.strip, split(cell or "")))) for cell in cells]


def _makes_matrix(columns: list[Column], wants: str) -> bool:
    first = columns[0]
    if wants in ("numbers", "text"):
        return wants == "numbers"
    if len(columns) > 1:
        return any(column.kind != "text" for column in columns)
    if isinstance(first, ListColumn):
        if len(first.lengths) > 1 or not first.holds_numbers():
            return False
        # Lists of one length that hold nothing but 0 and 1 are rows of flags, not the set {0, 1}.
        return wants == "any" or all(item in (0, 1) for row in first.rows for item in row or ())
    return first.kind != "text"


@contextmanager
def _cells_of(table: Table, index: int) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        raise _cell_error(table, index, error.row, str(error)) from None


def _cell_error(table: Table, index: int, row: int, problem: str) -> InputError:
    column = f", column {table.title(index)}" if table.names or len(table.columns) > 1 else ""
    return InputError(f"{table.locate(row)}{column}: {problem}")


def _complete_rows(table: Table, gaps: dict[int, NDArray[np.bool_]], skip_missing: bool) -> Rows:
    """`gaps` marks the missing cells of some columns."""
    gaps = {index: missing for index, missing in gaps.items() if missing.any()}
    if not gaps:
        return None
    incomplete = np.logical_or.reduce(list(gaps.values()))
    first, count = int(incomplete.argmax()), counted(int(incomplete.sum()), "row")
    if skip_missing and not incomplete.all():
        table.notes.append(f"Skipped {count} with missing values, the first at {table.locate(first)}.")
        return np.flatnonzero(~incomplete).astype(np.int64)
    remedy = "--exclude the columns with gaps" if incomplete.all() else f"give --skip-missing to skip {count}"
    index = next(index for index, missing in gaps.items() if missing[first])
    raise _cell_error(table, index, first, f"a value is missing. Fill it in, or {remedy}.")


def _take(cells: Sequence[Any], kept: Rows) -> list[Any]:
    return list(cells) if kept is None else [cells[row] for row in kept.tolist()]


def _single_column(
    table: Table, chosen: list[int], options: ReadOptions, wants: str
) -> tuple[list[Any], Rows]:
    if len(chosen) > 1:
        raise InputError(f"the text could be any of columns {table.titles(chosen)}. Pick one with --columns.")
    if options.scale:
        raise InputError("--scale needs columns of numbers, and these objects are not. Leave it out.")
    column = table.columns[chosen[0]]
    cells: Sequence[Any]
    if column.kind == "lists" and wants == "text":
        raise InputError("holds rows of numbers or lists, not text. Choose another --metric, such as l2.")
    if isinstance(column, ListColumn):
        convert = _as_set if wants == "sets" or not column.holds_numbers() else _as_sequence
        with _cells_of(table, chosen[0]):
            cells = [None if items is None else convert(row, items) for row, items in enumerate(column.rows)]
    else:
        cells = token_sets(column.texts()) if wants == "sets" else column.texts()
    kept = _complete_rows(
        table, {chosen[0]: np.array([cell is None for cell in cells])}, options.skip_missing
    )
    return _take(cells, kept), kept


def _as_set(row: int, items: list[Any]) -> frozenset[Any]:
    try:
        return frozenset(items)
    except TypeError:
        raise CellError(row, f"{quoted(items)} is nested. A set's members are numbers or strings.") from None


def _as_sequence(row: int, items: list[Any]) -> NDArray[Any] | None:
    try:
        values, missing = _finite(from_python(items))
    except CellError as error:
        raise CellError(row, str(error)) from None
    return values if missing is None else None


def _matrix(table: Table, chosen: list[int], options: ReadOptions) -> tuple[NDArray[Any], Rows]:
    parts, gaps = [], {}
    for index in chosen:
        with _cells_of(table, index):
            values, missing = _finite(table.columns[index].numbers())
        parts.append(values if values.ndim == 2 else values[:, None])
        if missing is not None:
            gaps[index] = missing
    if not sum(part.shape[1] for part in parts):
        raise InputError("its rows hold no values. Check the step that wrote it.")
    kept = _complete_rows(table, gaps, options.skip_missing)
    if kept is not None:
        require_memory(sum(part.nbytes for part in parts), "skipping the incomplete rows")
        parts = [part[kept] for part in parts]
    if options.scale:
        parts = [scaled(part, options.scale) for part in parts]
        target = "mean 0 and standard deviation 1" if options.scale == "standard" else "the range 0 to 1"
        table.notes.append(f"Scaled each column to {target}; distances are in those units.")
    dtype = np.result_type(*{part.dtype for part in parts})
    for index, part in zip(chosen, parts, strict=True):
        if dtype.kind == "f" and part.dtype.kind in "iu":
            with _cells_of(table, index):
                _require_exact_floats(part, kept)
    return _side_by_side(parts, dtype), kept


def _finite(numbers: Numbers) -> Numbers:
    """Refuse infinities, and count NaN as missing."""
    values, missing = numbers
    # The extremes show NaN and infinity without a temporary array the size of the data.
    if values.dtype.kind != "f" or not values.size or np.isfinite([values.min(), values.max()]).all():
        return numbers
    rows = values.reshape(len(values), -1)
    undefined = np.isnan(rows).any(axis=1)
    missing = undefined if missing is None else missing | undefined
    infinite = np.isinf(rows).any(axis=1) & ~missing
    if infinite.any():
        raise CellError(int(infinite.argmax()), "a value is infinite, or too large for float64. Correct it.")
    return Numbers(values, missing)


def _require_exact_floats(integers: NDArray[Any], kept: Rows) -> None:
    if integers.dtype.itemsize < 8 or max(int(integers.max()), -int(integers.min())) <= EXACT_INTEGERS:
        return
    for row, values in enumerate(integers.tolist()):
        for value in values:
            if float(value) != value:
                raise too_long(row if kept is None else int(kept[row]), value)


def _side_by_side(parts: list[NDArray[Any]], dtype: np.dtype[Any]) -> NDArray[Any]:
    if len(parts) == 1:
        return parts[0]
    row_count, width = len(parts[0]), sum(part.shape[1] for part in parts)
    require_memory(row_count * width * dtype.itemsize, "holding the table")
    matrix = np.empty((row_count, width), dtype)
    step = max(BLOCK_VALUES // width, 256)
    for start in range(0, row_count, step):
        block = slice(start, start + step)
        np.concatenate([part[block] for part in parts], axis=1, out=matrix[block])
    return matrix
