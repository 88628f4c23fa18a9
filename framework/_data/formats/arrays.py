"""NumPy's .npy and .npz, and any array as a table. No header is believed until it is checked."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.containers import archive_of, choose, unpacked
from farpoint._data.files.source import Bytes, Source, damaged, reporting_damage, require_room_to_unpack
from farpoint._data.tables.columns import Column, NumberColumn, Numbers, OtherColumn, TextColumn
from farpoint._data.tables.table import Added, Copy, Mask, Others, Table, matrix_table, require_width
from farpoint._data.wording import counted, quoted
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

NPY_HEADER_BYTES = 1 << 16
LAST_CODE_POINT = 0x10FFFF
BLOCK_BYTES = 4 << 20


def read_npy(source: Source, options: ReadOptions, wants: str) -> Table:
    return array_table(_parse_npy(source.data, source), source)


def _npy_header(head: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with reporting_damage(".npy"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about headers from Python 2, and about damaged ones
        if npy_format.read_magic(head)[0] == 1:
            return npy_format.read_array_header_1_0(head)
        return npy_format.read_array_header_2_0(head)


def _parse_npy(data: Bytes, source: Source | None = None) -> NDArray[Any]:
    head = io.BytesIO(data[:NPY_HEADER_BYTES])
    shape, fortran_order, dtype = _npy_header(head)
    if dtype.hasobject:
        raise InputError(
            "holds pickled Python objects, which farpoint never loads because they can run code. "
            "Save an array of numbers or of str instead."
        )
    claimed, held = math.prod(shape) * dtype.itemsize, len(data) - head.tell()
    if claimed != held or min(shape, default=0) < 0:
        raise damaged(
            ".npy", f"its header describes {counted(claimed, 'byte')} of data, and it holds {held:,}"
        )
    if not claimed:
        raise InputError(f"holds an empty array of shape {shape}. Check the step that wrote it.")
    order: Any = "F" if fortran_order else "C"
    try:
        if source and source.path and shape:
            return np.memmap(source.path, dtype, "r", head.tell(), shape, order)
        return np.ndarray(shape, dtype, data, head.tell(), order=order)
    except (ValueError, TypeError) as error:
        raise damaged(".npy", error) from error


def read_npz(source: Source, options: ReadOptions, wants: str) -> Table:
    with archive_of(source, ".npz") as archive:
        sizes = {
            part.filename.removesuffix(".npy"): part.file_size
            for part in archive.infolist()
            if part.filename.endswith(".npy")
        }

    def load(name: str) -> NDArray[Any]:
        with archive_of(source, ".npz") as archive:
            return _parse_npy(unpacked(archive, f"{name}.npy"))

    def shape_of(name: str) -> tuple[int, ...]:
        with archive_of(source, ".npz") as archive, archive.open(f"{name}.npy") as member:
            return _npy_header(io.BytesIO(member.read(NPY_HEADER_BYTES)))[0]

    if len({"format", "shape", "data", "indices", "indptr"} & set(sizes)) >= 3 and not options.array:
        from .sparse import read_saved_matrix

        require_room_to_unpack(sum(sizes.values()), "unpacking the matrix")
        return read_saved_matrix(load)
    name = choose(list(sizes), options, source)
    return with_others(array_table(load(name), source), name, list(sizes), shape_of, load)


def with_others(
    table: Table,
    name: str,
    names: Sequence[str],
    shape_of: Callable[[str], Sequence[int]],
    load: Callable[[str], NDArray[Any]],
) -> Table:
    """The table of array `name`, which remembers the file's other arrays for when it is written."""

    def others() -> Others:
        shapes = {other: shape_of(other) for other in names if other != name}
        columns = [
            other
            for other, shape in shapes.items()
            if math.prod(shape) == table.row_count == max(shape, default=0)
        ]
        return Others(
            name,
            {other: _column(_native(load(other)).ravel()) for other in columns},
            [other for other in shapes if other not in columns],
        )

    table.others = others
    return table


def _native(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.isnative:
        return array
    require_memory(array.nbytes, "changing the byte order")
    return array.astype(array.dtype.newbyteorder("="))


def array_table(array: NDArray[Any], source: Source) -> Table:
    if not array.ndim or not array.size:
        raise InputError(
            f"holds an array of shape {array.shape}, with no rows of values. Save one row an object."
        )

    def write(stream: IO[bytes], keep: Mask, _added: Added) -> None:
        plain = (
            array.astype(f"U{max(1, np.strings.str_len(array).max())}") if array.dtype.kind == "T" else array
        )
        shape = (int(keep.sum()), *array.shape[1:])
        header = {"descr": npy_format.dtype_to_descr(plain.dtype), "fortran_order": False, "shape": shape}
        npy_format.write_array_header_2_0(stream, header)
        write_rows(stream, plain, keep)

    return replace(_table(_native(array), source), copy=Copy(write, (".npy",)))


def _table(array: NDArray[Any], source: Source) -> Table:
    if array.dtype.names and array.ndim == 1:
        columns = [_column(array[name]) for name in array.dtype.names]
        return Table(columns, array.dtype.names, len(array))
    if array.ndim > 2:
        source.notes.append(f"Flattened each object of shape {array.shape[1:]} into one row.")
    matrix = array if array.ndim == 2 else array.reshape(len(array), -1)
    require_width(matrix.shape[1])
    if array.dtype.kind in "UST":
        return Table([_column(part) for part in matrix.T], None, len(array))
    if not _is_real(array.dtype):
        raise InputError(f"holds values of type {array.dtype}. Save them as float64, integers or str.")
    return matrix_table(matrix)


def _is_real(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biuf" and dtype.itemsize <= 8


def _column(values: NDArray[Any]) -> Column:
    if _is_real(values.dtype):
        return NumberColumn(Numbers(values if values.ndim == 1 else values.reshape(len(values), -1)))
    if values.dtype.kind not in "UST" or values.ndim > 1:
        return OtherColumn(f"values of type {values.dtype}", lambda: list(values))
    if (
        values.dtype.kind == "U"
        and np.ascontiguousarray(values).view(np.uint32).max(initial=0) > LAST_CODE_POINT
    ):
        raise damaged("array", "its strings are not Unicode")
    try:
        cells = [cell.decode() if isinstance(cell, bytes) else cell for cell in values.tolist()]
    except UnicodeDecodeError as error:
        raise InputError("holds byte strings that are not UTF-8. Decode them before saving.") from error
    return TextColumn(lambda: cells)


def write_rows(stream: IO[bytes], rows: NDArray[Any], keep: Mask) -> None:
    step = max(1, BLOCK_BYTES // rows[:1].nbytes)
    for start in range(0, len(rows), step):
        stream.write(rows[start : start + step][keep[start : start + step]].tobytes())


def column_arrays(table: Any) -> dict[str, NDArray[Any]]:
    """Each column of an Arrow table as an array that needs no pickle. A gap becomes NaN, or empty text."""
    import pyarrow as pa

    from farpoint._data.tables.arrow import arrow_numbers, arrow_vectors, is_list, is_numeric

    from .plain import cell_text

    def array(name: str, column: Any) -> NDArray[Any]:
        if is_numeric(column.type) or pa.types.is_boolean(column.type):
            values, missing = arrow_numbers(column)
        elif is_list(column.type) and (vectors := arrow_vectors(column)) is not None:
            values, missing = vectors
        else:
            return np.array(["" if cell is None else cell_text(cell) for cell in column.to_pylist()], str)
        if missing is None:
            return values
        floats = values.astype(values.dtype if values.dtype.kind == "f" else np.float64)
        if values.dtype.kind in "iu" and np.abs(floats).max() >= 2**53:
            raise InputError(
                f"Column {quoted(name)} has gaps and long integers, which no array can hold. Choose .parquet."
            )
        floats[missing] = np.nan
        return floats

    return {name: array(name, column) for name, column in zip(table.column_names, table.columns, strict=True)}


def write_npy(stream: IO[bytes], table: Any, ending: str) -> None:
    """One column as it is, and several as records with their names."""
    arrays = column_arrays(table)
    if len(arrays) == 1:
        (array,) = arrays.values()
    else:
        array = np.empty(
            len(table), [(name, values.dtype, values.shape[1:]) for name, values in arrays.items()]
        )
        for name, values in arrays.items():
            array[name] = values
    # Given a real file, NumPy would write past a compressor to its descriptor.
    npy_format.write_array(SimpleNamespace(write=stream.write), array, allow_pickle=False)


def write_npz(stream: IO[bytes], table: Any, ending: str) -> None:
    with zipfile.ZipFile(stream, "w") as archive:
        for name, array in column_arrays(table).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy_format.write_array(member, array, allow_pickle=False)
