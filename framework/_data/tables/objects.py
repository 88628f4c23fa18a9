"""From a table's chosen columns to objects: missing values, exactness, scaling and labels."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._data.dataset import Dataset, ReadOptions
from farpoint._data.recipes import Recipe, recipe_columns, recipe_of, require_same_width
from farpoint._data.scaling import Scaling, fitted_scaling, scaled
from farpoint._data.wording import counted, quoted
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .amounts import Amounts, as_amounts
from .columns import (
    EXACT_INTEGERS,
    CellError,
    Cells,
    Column,
    ListColumn,
    NotANumberError,
    Numbers,
    SparseColumn,
    from_python,
    too_long,
    typed_numbers,
)
from .selection import choose_columns
from .table import Table
from .written_lists import as_lists

Rows = NDArray[np.int64] | None  # the data rows that are kept; None for all

BLOCK_VALUES = 1 << 16  # a block of rows that stays in cache while its columns are filled in
NOUNS: dict[type, str] = {str: "string", frozenset: "set"}
INFINITE = "a value is infinite, or too large for float64. Correct it."
SPARSE_IS_WHOLE = "sparse rows are used whole. Leave out --columns, --exclude, --id-column and --scale."
UNSCALED = {"table": "which scales each column by itself", "bits": "which counts the bits of whole numbers"}
MEMBER_SEPARATOR = re.compile(r"[,;|\t]")


def table_dataset(table: Table, options: ReadOptions, wants: str, recipe: Recipe) -> Dataset:
    if not table.row_count:
        raise InputError("has no data rows. Check the step that wrote it.")
    if not table.columns:
        raise InputError("has no columns. Check the step that wrote it.")
    if recipe:
        options = replace(options, columns=(), exclude=(), scale=recipe.get("scale"))
    if options.scale and wants in UNSCALED:
        raise InputError(f"--scale does not suit this metric, {UNSCALED[wants]}. Leave it out.")
    if isinstance(table.columns[0], SparseColumn) and options.names_columns:
        raise InputError(SPARSE_IS_WHOLE)
    if options.names_columns or (recipe.get("places") and recipe["places"] != list(range(recipe["of"]))):
        table = table.split()
    settled = recipe_columns(table, recipe)
    chosen, id_index = choose_columns(table, options, "any" if wants == "bits" else wants, settled)
    columns = list(table.columns)
    for index in chosen:
        column = columns[index].loaded()
        columns[index] = as_lists(column, wants) or as_amounts(column, wants) or column
    table = replace(table, columns=columns)
    if amounts := [index for index in chosen if isinstance(columns[index], Amounts)]:
        table.notes.append(f"Read the amounts of {table.titles(amounts)} without their unit.")
    made = _objects(table, chosen, options, wants, recipe)
    summary = made.summary
    if (table.names or len(chosen) < len(table.columns)) and chosen != [table.main]:
        summary += f" from column{'s' * (len(chosen) > 1)} {table.titles(chosen)}"
    naming = table.labels if id_index is None else table.columns[id_index]
    return Dataset(
        made.objects,
        None if naming is None else [label or "" for label in _take(naming.texts(), made.kept)],
        made.kept,
        [f"Read {summary}.", *table.notes],
        [table.names[index] for index in chosen] if table.names else [],
        recipe_of(table, chosen, made.objects, options.scale, made.scaling),
        table.warnings,
        table,
        chosen,
    )


class _Made(NamedTuple):
    objects: Any
    kept: Rows
    summary: str
    scaling: Scaling | None = None


def _objects(table: Table, chosen: list[int], options: ReadOptions, wants: str, recipe: Recipe) -> _Made:
    first = table.columns[chosen[0]]
    if any(isinstance(table.columns[index], SparseColumn) for index in chosen[1:]):
        raise InputError(SPARSE_IS_WHOLE)
    if isinstance(first, SparseColumn):
        if options.scale or len(chosen) > 1:
            raise InputError(SPARSE_IS_WHOLE)
        return _sparse_rows(table, first.rows, options, wants, recipe)
    if wants == "table":
        return _mixed_table(table, chosen, options, recipe)
    if _makes_matrix([table.columns[index] for index in chosen], wants):
        return _matrix(table, chosen, options, wants, recipe)
    objects, kept = _single_column(table, chosen, options, wants)
    return _Made(objects, kept, counted(len(objects), NOUNS.get(type(objects[0]), "sequence")))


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
        if len(first.lengths) > 1 or first.kind != "vectors":
            return False
        # Lists of one length that hold nothing but 0 and 1 are rows of flags, not the set {0, 1}.
        return wants != "sets" or all(item in (0, 1) for row in first.rows for item in row or ())
    return first.kind not in ("text", "no values")


@contextmanager
def _cells_of(table: Table, index: int) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        problem = str(error)
        if isinstance(error, NotANumberError) and not error.row and table.format == "csv":
            problem += " If the line holds units, pass it and the header with --skip-lines."
        raise _cell_error(table, index, error.row, problem) from None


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
    other = " --metric gower allows gaps." * (
        len(table.columns) > 1 and table.columns[index].kind == "numbers"
    )
    raise _cell_error(table, index, first, f"a value is missing. Fill it in, or {remedy}.{other}")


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
    if column.kind in ("lists", "vectors") and wants == "text":
        raise InputError("holds rows of numbers or lists, not text. Choose another --metric, such as l2.")
    if isinstance(column, ListColumn):
        convert = _as_set if wants == "sets" or column.kind != "vectors" else _as_sequence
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
        raise error.in_row(row) from None
    return values if missing is None else None


def _matrix(table: Table, chosen: list[int], options: ReadOptions, wants: str, recipe: Recipe) -> _Made:
    parts, gaps = [], {}
    for index in chosen:
        with _cells_of(table, index):
            values, missing = _finite(table.columns[index].numbers())
        parts.append(values if values.ndim == 2 else values[:, None])
        if missing is not None:
            gaps[index] = missing
    width = sum(part.shape[1] for part in parts)
    if not width:
        raise InputError("its rows hold no values. Check the step that wrote it.")
    require_same_width(width, recipe)
    kept = _complete_rows(table, gaps, options.skip_missing)
    if kept is not None:
        require_memory(sum(part.nbytes for part in parts), "skipping the incomplete rows")
        parts = [part[kept] for part in parts]
    scaling = None
    if options.scale:
        scaling = recipe.get("scaling") or _joined([fitted_scaling(part, options.scale) for part in parts])
        ends = np.cumsum([part.shape[1] for part in parts]).tolist()
        parts = [
            scaled(part, {name: term[end - part.shape[1] : end] for name, term in scaling.items()})
            for part, end in zip(parts, ends, strict=True)
        ]
        target = "mean 0 and standard deviation 1" if options.scale == "standard" else "the range 0 to 1"
        how = "as in the other file" if recipe else f"to {target}"
        table.notes.append(f"Scaled each column {how}; distances are in those units.")
    if wants == "bits" and len({part.dtype for part in parts}) > 1:
        parts = [_as_words(part) for part in parts]
    dtype = np.result_type(*{part.dtype for part in parts})
    for index, part in zip(chosen, parts, strict=True):
        if dtype.kind == "f" and part.dtype.kind in "iu":
            with _cells_of(table, index):
                _require_exact_floats(part, kept)
    matrix = _side_by_side(parts, dtype)
    if wants == "sets" and table.format in ("csv", "excel", "arff") and not np.isin(matrix, (0, 1)).all():
        raise InputError(
            "a table of sets holds only 0 and 1. Leave other columns out with --exclude, or, if each line "
            "lists a set's members, give --input-format lines."
        )
    return _Made(matrix, kept, f"{counted(len(matrix), 'row')} of {counted(width, 'number')}", scaling)


def _joined(scalings: list[Scaling]) -> Scaling:
    return {name: [entry for scaling in scalings for entry in scaling[name]] for name in scalings[0]}


def _as_words(part: NDArray[Any]) -> NDArray[Any]:
    """The same bits in one type: NumPy would join signed and unsigned words as floats."""
    return part.view(f"u{part.itemsize}").astype(np.uint64) if part.dtype.kind in "iu" else part


def _mixed_table(table: Table, chosen: list[int], options: ReadOptions, recipe: Recipe) -> _Made:
    """Numbers and categories with their gaps. Only --skip-missing drops the rows that have any."""
    import pyarrow as pa

    if table.matrix is not None and not options.skip_missing:
        require_same_width(width := table.matrix.shape[1], recipe)
        return _Made(table.matrix, None, f"{counted(table.row_count, 'row')} of {counted(width, 'number')}")
    arrays, names, gaps = [], [], {}
    for index in chosen:
        column, name = table.columns[index], table.names[index] if table.names else ""
        with _cells_of(table, index):
            parts = _features(column)
        arrays += parts
        name = name or str(index + 1)
        names += [name] if len(parts) == 1 else [f"{name}[{place}]" for place in range(len(parts))]
        if options.skip_missing:
            gaps[index] = np.logical_or.reduce([np.asarray(part.is_null()) for part in parts])
    require_same_width(len(arrays), recipe)
    if len(recipe.get("names") or ()) == len(names):
        names = recipe["names"]
    kept = _complete_rows(table, gaps, skip_missing=True)
    mixed = pa.table(arrays, names) if kept is None else pa.table(arrays, names).take(kept)
    return _Made(mixed, kept, f"{counted(len(mixed), 'row')} of {counted(len(arrays), 'value')}")


def _features(column: Column) -> list[Any]:
    """An Arrow array of numbers or of categories, or one for each place of a vector."""
    import pyarrow as pa

    if column.kind not in ("numbers", "vectors"):
        return [column.arrow()]
    values, missing = _finite(typed_numbers(column))
    parts = [pa.array(part, mask=missing) for part in values.reshape(len(values), -1).T]
    return [part.cast(pa.string()).dictionary_encode() for part in parts] if values.dtype == bool else parts


def _sparse_rows(table: Table, matrix: Any, options: ReadOptions, wants: str, recipe: Recipe) -> _Made:
    if wants in ("text", "table"):
        raise InputError(
            "holds sparse rows of numbers, not text or a table. Choose another --metric, such as cosine."
        )

    def rows_with(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        rows = np.zeros(table.row_count, bool)
        rows[np.searchsorted(matrix.indptr, np.flatnonzero(marked), side="right") - 1] = True
        return rows

    if (infinite := rows_with(np.isinf(matrix.data))).any():
        raise _cell_error(table, 0, int(infinite.argmax()), INFINITE)
    kept = _complete_rows(table, {0: rows_with(np.isnan(matrix.data))}, options.skip_missing)
    matrix = matrix if kept is None else matrix[kept]
    if table.format == "libsvm" and matrix.shape[1] < (recipe.get("width") or 0):
        matrix.resize(
            matrix.shape[0], recipe["width"]
        )  # the text does not say how many columns it leaves out
    shape = f"{counted(matrix.shape[0], 'sparse row')} of {counted(matrix.shape[1], 'column')}"
    return _Made(matrix, kept, f"{shape}, with {counted(matrix.nnz, 'value')}")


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
        raise CellError(int(infinite.argmax()), INFINITE)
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
