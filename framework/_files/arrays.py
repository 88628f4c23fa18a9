"""Binary arrays: .npy, .npz, .fvecs, .bvecs and HDF5. No header is believed until it is checked."""

import io
import math
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .columns import Column, ListColumn, NumberColumn, Numbers, OtherColumn, TextColumn
from .dataset import ReadOptions
from .source import Bytes, Source, damaged, require_room_to_unpack
from .table import Table, matrix_table, require_width
from .wording import counted, listing, quoted

NPY_HEADER_BYTES = 1 << 16
USUAL_ARRAYS = ("train", "X", "x", "data")  # ann-benchmarks, ADBench and the like
LAST_CODE_POINT = 0x10FFFF
VECS_TYPES = {"fvecs": "<f4", "bvecs": "u1", "ivecs": "<i4"}


def read_npy(source: Source, options: ReadOptions, wants: str) -> Table:
    return array_table(_parse_npy(source.data, source), source)


def _parse_npy(data: Bytes, source: Source | None = None) -> NDArray[Any]:
    head = io.BytesIO(data[:NPY_HEADER_BYTES])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about headers from Python 2, and about damaged ones
            version = npy_format.read_magic(head)
            read_header = (
                npy_format.read_array_header_1_0 if version[0] == 1 else npy_format.read_array_header_2_0
            )
            shape, fortran_order, dtype = read_header(head)
    except Exception as error:  # the header is a Python literal, and can fail in any of the parser's ways
        raise damaged(".npy", error) from error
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
    with source.stream() as stream:
        try:
            archive = zipfile.ZipFile(stream)
        except Exception as error:  # zipfile reports damage with many kinds of exception
            raise damaged(".npz", error) from error
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise InputError(
                "is a zip archive or a workbook, not NumPy's .npz. Unpack it, or save it as CSV."
            )

        def load(name: str) -> NDArray[Any]:
            member = archive.getinfo(f"{name}.npy")
            require_room_to_unpack(member.file_size, f"unpacking array {quoted(name)}")
            try:
                with archive.open(member) as packed:
                    content = packed.read(member.file_size)
            except Exception as error:
                raise damaged(".npz", error) from error
            return _parse_npy(content)

        if len({"format", "shape", "data", "indices", "indptr"} & set(names)) >= 3 and not options.array:
            from .sparse import read_saved_matrix

            require_room_to_unpack(sum(part.file_size for part in archive.infolist()), "unpacking the matrix")
            return read_saved_matrix(load)
        return array_table(load(_choose_array(names, options, source)), source)


def read_vecs(source: Source, options: ReadOptions, wants: str, *, kind: str) -> Table:
    """Each row is its length, as a little-endian int32, and then its values."""
    data, dtype = source.data, np.dtype(VECS_TYPES[kind])
    width = int.from_bytes(data[:4], "little", signed=True)
    row_bytes = 4 + width * dtype.itemsize
    if width <= 0 or len(data) % row_bytes:
        raise damaged(f".{kind}", f"{counted(len(data), 'byte')} do not make whole rows of {width:,} values")
    row_count = len(data) // row_bytes
    widths: NDArray[np.int32] = np.ndarray((row_count,), "<i4", data, 0, (row_bytes,))
    if (widths != width).any():
        row = int((widths != width).argmax())
        raise damaged(f".{kind}", f"row {row} claims {widths[row]:,} values and the first row {width:,}")
    rows: NDArray[Any] = np.ndarray((row_count, width), dtype, data, 4, (row_bytes, dtype.itemsize))
    require_memory(rows.nbytes, "reading the vectors")
    return array_table(rows.copy(), source)


def read_hdf5(source: Source, options: ReadOptions, wants: str) -> Table:
    try:
        import h5py
    except ImportError as error:
        raise InputError(
            "reading HDF5 needs h5py. Install it, or farpoint's extra hdf5: pip install h5py"
        ) from error

    arrays = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            arrays[name] = item

    def load(name: str) -> NDArray[Any]:
        stored = arrays[name]
        if stored.external or stored.is_virtual:
            raise InputError(f"array {quoted(name)} lies in other files. Save a copy that holds the values.")
        if stored.size and not stored.id.get_storage_size():
            raise InputError(f"array {quoted(name)} was declared but never written. Write the file again.")
        require_room_to_unpack(stored.nbytes, f"reading array {quoted(name)}")
        if h5py.check_string_dtype(stored.dtype):
            return np.array(stored.asstr("utf-8")[()], dtype=np.dtypes.StringDType())
        return np.asarray(stored[()])

    try:
        with source.stream() as stream, h5py.File(stream, "r") as file:
            file.visititems(collect)  # follows no link to another file
            name = _choose_array(list(arrays), options, source)
            array = load(name)
            # ann-benchmarks stores sets end to end, with their sizes beside them.
            sizes = load(f"size_{name}") if f"size_{name}" in arrays and array.ndim == 1 else None
            if isinstance(distance := file.attrs.get("distance"), str):
                source.notes.append(f"The file names its distance as {quoted(distance)}; --metric sets ours.")
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise damaged("HDF5", error) from error
    if sizes is None:
        return array_table(array, source)
    if (
        sizes.ndim != 1
        or sizes.dtype.kind not in "iu"
        or (sizes < 0).any()
        or sum(sizes.tolist()) != len(array)
    ):
        raise damaged("HDF5", f"the sizes of the sets do not add up to the length of {quoted(name)}")
    members: list[list[Any] | None] = [part.tolist() for part in np.split(array, np.cumsum(sizes)[:-1])]
    return Table([ListColumn(members)], None, len(sizes))


def _choose_array(names: Sequence[str], options: ReadOptions, source: Source) -> str:
    if not names:
        raise InputError("holds no arrays. Check the step that wrote it.")
    usual = names[0] if len(names) == 1 else next((name for name in USUAL_ARRAYS if name in names), None)
    name = options.array.lstrip("/") if options.array else usual
    if name is None or name not in names:
        raise InputError(
            f"holds the arrays {listing([quoted(name) for name in names])}. Pick one with --array."
        )
    if others := [quoted(other) for other in names if other != name]:
        source.notes.append(f"Used array {quoted(name)}; --array picks another: {listing(others)}.")
    return name


def array_table(array: NDArray[Any], source: Source) -> Table:
    if not array.ndim or not array.size:
        raise InputError(
            f"holds an array of shape {array.shape}, with no rows of values. Save one row an object."
        )
    if not array.dtype.isnative:
        require_memory(array.nbytes, "changing the byte order")
        array = array.astype(array.dtype.newbyteorder("="))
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
