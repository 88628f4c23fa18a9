"""A folder, or a pattern such as data/*.csv, as one table."""

import glob
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from farpoint._data.formats import BY_ENDING, FORMATS
from farpoint._data.tables.columns import (
    Column,
    DeferredColumn,
    ListColumn,
    NumberColumn,
    Numbers,
    OtherColumn,
    SparseColumn,
    TextColumn,
)
from farpoint._data.tables.table import Table, matrix_table
from farpoint._data.wording import counted, listing, quoted
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .source import split_ending


class Parts(NamedTuple):
    files: list[Path]
    names: list[str]
    """Each file's path from the folder that they share."""
    passed_over: list[str]


def parts_of(source: str) -> Parts | None:
    """The files that a folder or a pattern stands for, in order. None for the name of one file."""
    if Path(source).is_dir():
        found = files_below(Path(source))
        kinds = {file: BY_ENDING.get(split_ending(file)[0]) for file in found}
        known = set(filter(None, kinds.values()))
        # Beside binary parts, text files describe them.
        best = {name for name in known if not FORMATS[name].is_text} or known
        files = [file for file in found if kinds[file] in best or not best]
        if len(best or {file.suffix for file in files}) > 1:
            endings = sorted({file.suffix or "no ending" for file in files})
            example = Path(source, "*" + files[0].suffix)
            raise InputError(
                f"holds files of several kinds ({listing(endings)}). Give a pattern in quotes, such as "
                f"'{example}'."
            )
    elif re.search(r"[*?[]", source) and not os.path.lexists(source):
        matches = map(Path, glob.glob(source, recursive=True))  # noqa: PTH207 (the pattern may be absolute)
        found = files = sorted((file for file in matches if file.is_file()), key=_natural_order)
    else:
        return None
    if not files:
        raise InputError("has no data files. Check the path.")
    root = Path(source) if Path(source).is_dir() else os.path.commonpath([file.parent for file in files])
    names = [os.path.relpath(file, root or ".") for file in files]
    return Parts(files, names, sorted({file.name for file in set(found) - set(files)}))


def files_below(folder: Path) -> list[Path]:
    """In order. Writers keep their own records, and unfinished files, under names that start with . or _."""
    found = []
    for entry in folder.iterdir():
        if not entry.name.startswith((".", "_")):
            found += files_below(entry) if entry.is_dir() else [entry]
    return sorted(found, key=_natural_order)


def _natural_order(file: Path) -> tuple[list[Any], Path]:
    """part.2 comes before part.10."""
    pieces = re.split(r"([0-9]+)", file.as_posix())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], file


def joined(tables: Sequence[Table], parts: Parts) -> Table:
    """The tables one below another. Columns are matched by name."""
    names = [name for name, table in zip(parts.names, tables, strict=True) if table.row_count] or parts.names[
        :1
    ]
    tables = [table for table in tables if table.row_count] or tables[:1]
    first, counts = tables[0], [table.row_count for table in tables]
    starts = np.cumsum([0, *counts])
    aligned = [_aligned(table, first, name, names[0]) for table, name in zip(tables, names, strict=True)]

    def locate(row: int) -> str:
        part = int(starts.searchsorted(row, side="right")) - 1
        return f"{names[part]}, {tables[part].locate(row - int(starts[part]))}"

    if first.matrix is not None:
        whole = matrix_table(_stacked([np.asarray(table.matrix) for table in tables]))
    else:
        columns: list[Column] = [_deferred(pieces) for pieces in zip(*aligned, strict=True)]
        whole = Table(
            columns, first.names, sum(counts), main=first.main, indexes=first.indexes, nested=first.nested
        )
        _add_partitions(whole, names, counts)
    if all(table.labels for table in tables):
        whole.labels = _joined_column([table.labels for table in tables if table.labels])
    whole.locate, whole.format, whole.parts = locate, first.format, tables
    order = f", from {names[0]} to {names[-1]}; positions count through them" * (len(names) > 1)
    whole.notes = [f"Joined {counted(len(parts.files), 'file')}{order}."]
    if parts.passed_over:
        whole.notes.append(f"Files left out: {listing([quoted(name) for name in parts.passed_over])}.")
    whole.notes += dict.fromkeys(note for table in tables for note in table.notes)
    whole.warnings = [
        f"{name}: {warning}" for name, table in zip(names, tables, strict=True) for warning in table.warnings
    ]
    return whole


def _aligned(table: Table, first: Table, name: str, first_name: str) -> Sequence[Column]:
    def layout(part: Table) -> str:
        width = len(part.columns) if part.matrix is None else part.matrix.shape[1]
        return listing([quoted(name) for name in part.names]) if part.names else counted(width, "column")

    own, wanted = list(table.names or ()), list(first.names or ())
    if own == wanted and layout(table) == layout(first) and (table.matrix is None) == (first.matrix is None):
        return table.columns
    if own and sorted(own) == sorted(set(wanted)):
        return [table.columns[own.index(column)] for column in wanted]
    raise InputError(
        f"{name} has {layout(table)}, and {first_name} has {layout(first)}. Give a pattern that matches the "
        "parts of one table."
    )


def _add_partitions(whole: Table, names: list[str], counts: list[int]) -> None:
    """Spark and Arrow move a column into the folders' names, as in year=2024/. It is kept, not measured."""
    keys = [dict(part.split("=", 1) for part in Path(name).parts[:-1] if "=" in part) for name in names]

    def cells(key: str) -> list[str | None]:
        values = [unquote(found[key]) if key in found else None for found in keys]
        return [value for value, count in zip(values, counts, strict=True) for _ in range(count)]

    for key in keys[0]:
        if whole.names and key not in whole.names:
            whole.partitions[key] = OtherColumn("the folders' names", partial(cells, key))
            whole.names, whole.columns = [*whole.names, key], [*whole.columns, whole.partitions[key]]


def _deferred(pieces: Sequence[Column]) -> Column:
    kinds = {piece.kind for piece in pieces} - {"no values"} or {"no values"}
    # A column with numbers in any part is one of numbers, so that text in another part is an error.
    kind = next((kind for kind in ("vectors", "numbers") if kind in kinds), min(kinds))
    return DeferredColumn(kind, lambda: _joined_column([piece.loaded() for piece in pieces]))


def _joined_column(pieces: Sequence[Column]) -> Column:
    def texts() -> list[str | None]:
        return [cell for piece in pieces for cell in piece.texts()]

    if len(pieces) == 1:
        return pieces[0]
    if sparse := [piece.rows for piece in pieces if isinstance(piece, SparseColumn)]:
        import scipy.sparse

        sparse = [
            piece.rows if isinstance(piece, SparseColumn) else scipy.sparse.csr_matrix(piece.numbers().values)
            for piece in pieces
        ]
        for rows in sparse:
            rows.resize(rows.shape[0], max(other.shape[1] for other in sparse))
        return SparseColumn(scipy.sparse.vstack(sparse, "csr"))
    numbers = [piece.content for piece in pieces if isinstance(piece, NumberColumn)]
    if len(numbers) == len(pieces) and len({part.values.shape[1:] for part in numbers}) == 1:
        gaps = [np.zeros(len(values), bool) if missing is None else missing for values, missing in numbers]
        return NumberColumn(Numbers(_stacked([part.values for part in numbers]), np.concatenate(gaps)), texts)
    if any(piece.kind in ("lists", "vectors") and not isinstance(piece, TextColumn) for piece in pieces):
        return ListColumn([row for piece in pieces for row in piece.lists()])
    marks = {
        piece.decimal()
        for piece in pieces
        if isinstance(piece, TextColumn) and piece.decimal and piece.kind == "numbers"
    }
    if not any(piece.kind == "numbers" for piece in pieces):
        return TextColumn(texts)
    marks.discard(None)
    return TextColumn(texts, lambda: next(iter(marks)) if len(marks) == 1 else None)


def _stacked(arrays: list[Any]) -> Any:
    require_memory(2 * sum(array.nbytes for array in arrays), "joining the parts")
    whole = np.concatenate(arrays)
    longest = max(
        (
            max(int(array.max()), -int(array.min()))
            for array in arrays
            if array.dtype.kind in "iu" and whole.dtype.kind == "f"
        ),
        default=0,
    )
    if longest > 2**53:
        if all(array.dtype.kind in "iu" and array.min() >= 0 for array in arrays):
            return np.concatenate([array.astype(np.uint64) for array in arrays])
        raise InputError(
            f"{longest} would lose digits beside the other parts' numbers. Save the parts with one type."
        )
    return whole
