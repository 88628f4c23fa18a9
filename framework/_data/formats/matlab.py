"""MATLAB's .mat files, in which ODDS keeps its data sets. From version 7.3 they are HDF5."""

import io
import math
import struct
import zlib
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.containers import choose
from farpoint._data.files.source import Source, reporting_damage, require_room_to_unpack
from farpoint._data.tables.table import Table
from farpoint._data.wording import quoted
from farpoint._runtime.errors import InputError

from . import hdf5
from .arrays import array_table, column_arrays, with_others
from .sparse import sparse_table

CLASS_BYTES = {"double": 8, "single": 4, "logical": 1, "char": 4, "sparse": 0} | {
    f"{sign}int{8 * size}": size for sign in ("", "u") for size in (1, 2, 4, 8)
}
HEADER_BYTES, COMPRESSED = 128, 15
VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def read_mat(source: Source, options: ReadOptions, wants: str) -> Table:
    is_hdf5 = source.data[512:516] == b"\x89HDF"
    variables = _hdf5_variables(source) if is_hdf5 else _variables(source)

    def load(name: str) -> Any:
        shape, kind = variables[name]
        if kind not in CLASS_BYTES:
            raise InputError(f"{quoted(name)} is a MATLAB {kind}. Save a matrix, with one row an object.")
        require_room_to_unpack(math.prod(shape) * CLASS_BYTES[kind], f"reading array {quoted(name)}")
        if is_hdf5:
            return _load_hdf5(source, name, kind)
        with reporting_damage("MATLAB"):
            return scipy.io.loadmat(io.BytesIO(_alone(source, list(variables).index(name))))[name]

    name = choose(list(variables), options, source)
    array = load(name)
    if scipy.sparse.issparse(array):
        with reporting_damage("MATLAB"):
            array = array.tocsc()
            array.check_format(full_check=True)
        table = sparse_table(array)
    else:
        table = array_table(array, source)
    return with_others(table, name, list(variables), lambda other: variables[other][0], load)


def _variables(source: Source) -> dict[str, tuple[tuple[int, ...], str]]:
    with reporting_damage("MATLAB"), source.stream() as stream:
        return {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(stream)}


def _alone(source: Source, place: int) -> bytes:
    """A file of just this variable, unpacked and checked: SciPy crashes on a part of an unknown type."""
    data = source.data
    order = {b"IM": "<II", b"MI": ">II"}.get(data[HEADER_BYTES - 2 : HEADER_BYTES])
    if order is None:  # version 4, which SciPy reads in Python
        return data[:]
    start = HEADER_BYTES
    for _ in range(place):
        start += 8 + struct.unpack_from(order, data, start)[1]
    kind, size = struct.unpack_from(order, data, start)
    element = data[start : start + 8 + size]
    if kind == COMPRESSED:
        packed = memoryview(element)[8:]
        size = struct.unpack(order, zlib.decompressobj().decompress(packed, 8))[1]
        require_room_to_unpack(size, "unpacking the array")
        unpacker = zlib.decompressobj()
        element = unpacker.decompress(packed, size + 16)
        if not unpacker.eof:
            raise ValueError("an array does not end where it should")
    start = 8
    while start < len(element):
        kind, size = struct.unpack_from(order, element, start)
        if kind & 0xFFFF not in VALUE_TYPES:
            raise ValueError(f"an array has values of the unknown type {kind & 0xFFFF}")
        start += 8 if kind >> 16 else 8 + size + -size % 8  # up to four bytes are kept inside their tag
    return data[:HEADER_BYTES] + element


def _hdf5_variables(source: Source) -> dict[str, tuple[tuple[int, ...], str]]:
    def described(item: Any) -> tuple[tuple[int, ...], str]:
        if "MATLAB_sparse" in item.attrs:
            return (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1), "sparse"
        kind = item.attrs.get("MATLAB_class", "double" if hasattr(item, "shape") else "struct")
        return getattr(item, "shape", ())[::-1], kind.decode() if isinstance(kind, bytes) else kind

    with hdf5.opened(source) as file:
        return {name: described(item) for name, item in file.items() if not name.startswith("#")}


def _load_hdf5(source: Source, name: str, kind: str) -> Any:
    with hdf5.opened(source) as file:
        if kind == "sparse":
            parts = tuple(hdf5.load(file, f"{name}/{part}") for part in ("data", "ir", "jc"))
            return scipy.sparse.csc_matrix(parts, (int(file[name].attrs["MATLAB_sparse"]), len(parts[2]) - 1))
        array = hdf5.load(file, name).T  # MATLAB stores column after column
    return np.array(["".join(map(chr, row)) for row in array.tolist()]) if kind == "char" else array


def write_mat(stream: IO[bytes], table: Any, ending: str) -> None:
    arrays = column_arrays(table)
    if bad := [
        name
        for name in arrays
        if not (name.isascii() and name.isidentifier() and name[0] != "_" and len(name) < 64)
    ]:
        raise InputError(
            f"{quoted(bad[0])} cannot name a MATLAB variable. Choose another ending, such as .parquet."
        )
    scipy.io.savemat(stream, arrays, oned_as="column", long_field_names=True)
