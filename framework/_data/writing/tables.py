"""Writing a table in the format that a path's ending names: results, or an input less some rows."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np

from farpoint._data.files.source import library, split_ending
from farpoint._data.formats import BY_ENDING, FORMATS, READ_ONLY_ENDINGS, function
from farpoint._data.tables.columns import SparseColumn
from farpoint._data.tables.table import Added, Mask, Table, default_names
from farpoint._data.wording import listing, quoted
from farpoint._runtime.errors import InputError

from .output import StrPath, atomic_output, is_stream

TABLE_ENDINGS = tuple(
    ending for ending, name in BY_ENDING.items() if FORMATS[name].writer and ending not in READ_ONLY_ENDINGS
)
USUAL_ENDINGS = ".csv, .tsv, .jsonl, .json, .parquet, .arrow, .xlsx, .npy, .npz or .mat"
SEEKING_ENDINGS = (".xlsx", ".npz", ".mat")
COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    "": nullcontext,
    **dict.fromkeys((".gz", ".gzip"), lambda stream: gzip.GzipFile("", "wb", 6, stream, mtime=0)),
    ".bz2": lambda stream: bz2.open(stream, "wb"),  # noqa: SIM115
    ".xz": lambda stream: lzma.open(stream, "wb"),  # noqa: SIM115
}


def ending_of(path: Path) -> str:
    return split_ending(path)[0]


def is_text(path: Path) -> bool:
    name = BY_ENDING.get(ending_of(path))
    return FORMATS[name].is_text if name else ending_of(path) in (".md", ".yaml", ".yml", ".tex", ".xml")


@contextmanager
def compressed_output(path: Path, inputs: Iterable[StrPath]) -> Iterator[IO[bytes]]:
    """`atomic_output`, through the compression that the ending names."""
    with (
        atomic_output(path, inputs=inputs, binary=True) as stream,
        COMPRESSORS[split_ending(path)[1]](stream) as packed,
    ):
        yield packed


def check_ending(path: Path) -> None:
    """Refuse, before any work, a table that could not be written under this name."""
    ending, compression = split_ending(path)
    if ending not in TABLE_ENDINGS:
        reason = f"farpoint does not write this as {ending or 'a file with no ending'}"
        if ending in BY_ENDING and FORMATS[BY_ENDING[ending]].is_text:
            reason += ", which it writes only as the --clean copy of such a file"
        raise InputError(f"Cannot write {path}: {reason}. Choose {USUAL_ENDINGS}.")
    if ending in SEEKING_ENDINGS and (compression or is_stream(path)):
        raise InputError(
            f"Cannot write {path}: {ending} cannot go through a compressor or a pipe. Name a plain file."
        )
    if ending == ".xlsx":
        library("xlsxwriter", "Writing a workbook", "excel")


def write_columns(path: Path, columns: Mapping[str, Sequence[Any]], inputs: Iterable[StrPath]) -> list[str]:
    """Returns any notes."""
    from farpoint._data.formats.plain import arrow_of_cells

    return _write_arrow(path, arrow_of_cells(list(columns.values()), list(columns)), inputs)


def _write_arrow(path: Path, table: Any, inputs: Iterable[StrPath]) -> list[str]:
    import pyarrow as pa

    ending = ending_of(path)
    try:
        with compressed_output(path, inputs) as stream:
            note = function(FORMATS[BY_ENDING[ending]].writer)(stream, table, ending)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid, pa.ArrowTypeError) as error:
        raise InputError(
            f"Cannot write these columns as {ending} ({error}). Choose another ending."
        ) from error
    return [note] if note else []


def _is_copied(table: Table, path: Path, *, annotates: bool) -> bool:
    ending = ending_of(path)
    if table.copy is None or ending not in table.copy.endings or (annotates and not table.copy.annotates):
        return False
    return not (ending in SEEKING_ENDINGS and split_ending(path)[1])


def check_rewriting(table: Table, path: Path, *, annotates: bool) -> None:
    """Refuse, before the long work, what `cleaned` or `annotated` could not do."""
    if ending_of(path) == ".xlsx" or not _is_copied(table, path, annotates=annotates):
        check_ending(path)
        if table.stored is None and any(
            isinstance(column.loaded(), SparseColumn) for column in table.columns[:1]
        ):
            raise InputError(
                f"Cannot write {path}: sparse rows are written only as they came, in LIBSVM text or .npz, "
                "and with no column added. For a column of results, give -o."
            )


def free_name(name: str, taken: Container[str]) -> str:
    """The name, or the first of name_2, name_3, ... that no column has."""
    found, number = name, 1
    while found in taken:
        number += 1
        found = f"{name}_{number}"
    return found


def distinct_names(names: Sequence[str]) -> list[str]:
    """With a number for each that is empty or repeated."""
    distinct: dict[str, None] = {}
    for name, fallback in zip(names, default_names(len(names)), strict=True):
        distinct[free_name(name or fallback, distinct)] = None
    return list(distinct)


def cleaned(table: Table, path: Path, rows: Any, inputs: Iterable[StrPath]) -> list[str]:
    """Write the table without these data rows. Returns any notes."""
    keep = np.ones(table.row_count, bool)
    keep[rows] = False
    return _rewrite(table, path, keep, {}, inputs)


def annotated(
    table: Table, path: Path, name: str, rows: Any, values: Any, inputs: Iterable[StrPath]
) -> list[str]:
    """Write the table with one more column, which has `values` in these data rows and gaps in the others."""
    import pyarrow as pa

    column, missing = np.zeros(table.row_count, values.dtype), np.ones(table.row_count, bool)
    column[rows], missing[rows] = values, False
    names = [*(table.names or ()), *(table.others().columns if table.others else ())]
    own = free_name(name, [*names, *(other.partition(".")[0] for other in names)])
    notes = [f"The file has a column {quoted(name)}, so the new one is {quoted(own)}."] * (own != name)
    return notes + _rewrite(
        table, path, np.ones(table.row_count, bool), {own: pa.array(column, mask=missing)}, inputs
    )


def _rewrite(table: Table, path: Path, keep: Mask, added: Added, inputs: Iterable[StrPath]) -> list[str]:
    others = table.others() if table.others else None
    lost = others.unrelated if others else []
    if table.copy and _is_copied(table, path, annotates=bool(added)):
        with compressed_output(path, inputs) as stream:
            notes = list(filter(None, [table.copy.write(stream, keep, added)]))
        lost = [*others.columns, *lost] if others else []
    else:
        whole = _as_arrow(table, ending_of(path))
        for name, column in added.items():
            whole = whole.append_column(name, column)
        notes = _write_arrow(path, _selected(whole, keep, table.blank_rows), inputs)
    if lost:
        notes.append(f"{path} lacks the file's other arrays: {listing([quoted(name) for name in lost])}.")
    return notes


def _as_arrow(table: Table, ending: str) -> Any:
    """Every column, used or not, under a name of its own."""
    import pyarrow as pa

    if table.parts:
        pieces = [_as_arrow(part, ending) for part in table.parts]
        try:
            whole = pa.concat_tables(pieces, promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            raise InputError(
                f"The parts' columns differ in type ({error}). Write them as .csv, or one at a time."
            ) from error
        for name, column in table.partitions.items():
            whole = whole.append_column(name, column.arrow())
        return whole
    is_flat = BY_ENDING[ending] in ("csv", "excel")
    others = table.others() if table.others else None
    if table.stored:
        whole = table.stored(BY_ENDING[ending] == "csv")
    else:
        table = table.split() if is_flat else table
        single = [others.name if others else "X" if table.matrix is not None else "value"]
        names = table.names or (single if len(table.columns) == 1 else default_names(len(table.columns)))
        whole = pa.table([column.arrow() for column in table.columns], list(names))
    if table.labels and table.main is None:
        whole = whole.add_column(0, free_name("label", whole.column_names), table.labels.arrow())
    for name, column in others.columns.items() if others else ():
        whole = whole.append_column(name, column.arrow())
    names = distinct_names(whole.column_names)
    return whole if is_flat or names == whole.column_names else whole.rename_columns(names)


def _selected(whole: Any, keep: Mask, blank_rows: Sequence[int]) -> Any:
    """The marked rows, with rows of nulls where the file had rows of empty cells."""
    import pyarrow as pa

    if blank_rows:
        rows = np.insert(np.arange(len(keep)), blank_rows, -1)[np.insert(keep, blank_rows, True)]
        return whole.take(pa.array(rows, mask=rows < 0))
    if keep.all():
        return whole
    try:
        # From its bits, since making an array of NumPy's would import pandas.
        bits = pa.py_buffer(np.packbits(keep, bitorder="little"))
        return whole.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, bits]))
    except pa.ArrowNotImplementedError:  # as for the string views that Polars writes
        runs = np.flatnonzero(np.diff(keep, prepend=False, append=False)).reshape(-1, 2).tolist()
        return pa.concat_tables(
            [whole.slice(0, 0), *(whole.slice(start, stop - start) for start, stop in runs)]
        )
