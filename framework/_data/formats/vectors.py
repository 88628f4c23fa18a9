"""The bare vectors of search benchmarks: TEXMEX's .fvecs and DiskANN's .fbin, and their kin."""

from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.source import Source, damaged
from farpoint._data.tables.table import Added, Copy, Mask, Table
from farpoint._data.wording import counted
from farpoint._runtime.limits import require_memory

from .arrays import array_table, write_rows

TYPES = {"f": "<f4", "f16": "<f2", "i": "<i4", "b": "u1", "u8": "u1", "i8": "i1"}
"""By what comes before vecs or bin in the format's name."""


def read_vecs(source: Source, options: ReadOptions, wants: str) -> Table:
    """Each row is its length, as a little-endian int32, and then its values."""
    data, ending, dtype = (
        source.data,
        f".{source.format}",
        np.dtype(TYPES[source.format.removesuffix("vecs")]),
    )
    width = int.from_bytes(data[:4], "little", signed=True)
    row_bytes = 4 + width * dtype.itemsize
    if width <= 0 or len(data) % row_bytes:
        raise damaged(ending, f"{counted(len(data), 'byte')} do not make whole rows of {width:,} values")
    row_count = len(data) // row_bytes
    widths: NDArray[np.int32] = np.ndarray((row_count,), "<i4", data, 0, (row_bytes,))
    if (widths != width).any():
        row = int((widths != width).argmax())
        raise damaged(ending, f"row {row} claims {widths[row]:,} values and the first row {width:,}")
    rows: NDArray[Any] = np.ndarray((row_count, width), dtype, data, 4, (row_bytes, dtype.itemsize))
    require_memory(rows.nbytes, "reading the vectors")
    table = array_table(rows.copy(), source)
    table.copy = Copy(
        lambda stream, keep, _: write_rows(stream, np.ndarray((row_count, row_bytes), "u1", data), keep),
        (ending,),
    )
    return table


def read_bin(source: Source, options: ReadOptions, wants: str) -> Table:
    """The numbers of rows and of columns, as little-endian uint32, and then the values."""
    data, ending, dtype = source.data, f".{source.format}", np.dtype(TYPES[source.format.removesuffix("bin")])
    row_count, width = int.from_bytes(data[:4], "little"), int.from_bytes(data[4:8], "little")
    if len(data) != 8 + row_count * width * dtype.itemsize:
        raise damaged(
            ending,
            f"it claims {counted(row_count, 'row')} of {width:,} values in {counted(len(data), 'byte')}",
        )
    rows: NDArray[Any] = np.ndarray((row_count, width), dtype, data, 8)

    def write(stream: IO[bytes], keep: Mask, _added: Added) -> None:
        stream.write(np.array([keep.sum(), width], "<u4").tobytes())
        write_rows(stream, rows, keep)

    table = array_table(rows, source)
    table.copy = Copy(write, (ending,))
    return table
