"""The file itself: a prefix, a JSON header, aligned arrays and a checksum."""

import json
import math
import mmap
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError

MAGIC = b"\x89FPI\r\n\x1a\n"
VERSION = 1
DTYPES = ("|b1", "|u1", "|i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")

_PREFIX = struct.Struct("<8sIIQ")  # the magic, the version, the header's length and the file's
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 64
_PIECE = 1 << 24
"""Bytes written or summed at a time, so that Ctrl-C is heard."""

Arrays = dict[str, NDArray[Any]]


class Damaged(InputError):
    """Its argument is the cause."""

    def __str__(self) -> str:
        return f"is a damaged index ({self.args[0]}). Copy or build it again."


def is_index(path: str) -> bool:
    """Whether `path` is a regular file that starts as an index does. A pipe is left unread."""
    try:
        if path == "-" or not Path(path).is_file():
            return False
        with Path(path).open("rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def write(stream: IO[bytes], header: Mapping[str, Any], arrays: Arrays) -> None:
    checksum = 0
    for content in _laid_out(header, arrays):
        for piece in _pieces(content):
            stream.write(piece)
            checksum = zlib.crc32(piece, checksum)
    stream.write(_CHECKSUM.pack(checksum))


def _laid_out(header: Mapping[str, Any], arrays: Arrays) -> Iterator[memoryview]:
    table, contents, length = {}, [], 0
    for name, given in arrays.items():
        array = np.ascontiguousarray(given, given.dtype.newbyteorder("<"))
        if array.dtype.str not in DTYPES:
            raise InputError(
                f"An index cannot hold {name} of {array.dtype}. Use plain numbers, or pickle it."
            )
        table[name] = {"dtype": array.dtype.str, "shape": array.shape, "offset": length}
        contents += [array.reshape(-1).view(np.uint8).data, memoryview(bytes(-array.nbytes % _ALIGNMENT))]
        length += array.nbytes + len(contents[-1])
    text = json.dumps({**header, "arrays": table}).encode("ascii")
    text += b" " * (-(_PREFIX.size + len(text)) % _ALIGNMENT)
    total = _PREFIX.size + len(text) + length + _CHECKSUM.size
    yield memoryview(_PREFIX.pack(MAGIC, VERSION, len(text), total) + text)
    yield from contents


def _pieces(content: memoryview) -> Iterator[memoryview]:
    return (content[start : start + _PIECE] for start in range(0, len(content), _PIECE))


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays of a whole, unaltered file. The arrays' values are still unchecked."""
    content = _mapped(Path(path))
    if not len(content) or not MAGIC.startswith(content[: len(MAGIC)]):
        raise InputError("is not a farpoint index. Make one with `farpoint build` or Index.save().")
    if len(content) < _PREFIX.size + _CHECKSUM.size:
        raise Damaged(f"it is cut off after {len(content)} bytes")
    _, version, header_length, total = _PREFIX.unpack_from(content)
    if version > VERSION:
        raise InputError(
            f"has index format {version}, and this farpoint reads up to {VERSION}. "
            "Upgrade farpoint, or build the index again."
        )
    if len(content) != total:
        fault = "is cut off" if len(content) < total else "is too long"
        raise Damaged(f"it {fault}: {len(content):,} bytes in place of {total:,}")
    body, checksum = content[: -_CHECKSUM.size], 0
    for piece in _pieces(body):
        checksum = zlib.crc32(piece, checksum)
    if (checksum,) != _CHECKSUM.unpack(content[-_CHECKSUM.size :]):
        raise Damaged("its checksum does not match, so it was altered")
    start = _PREFIX.size + header_length
    try:
        header = json.loads(bytes(body[_PREFIX.size : start]))
        if not version or start % _ALIGNMENT:
            raise ValueError
        return header, {name: _array(body[start:], **entry) for name, entry in header.pop("arrays").items()}
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise Damaged("its header is malformed") from None


def _mapped(path: Path) -> memoryview:
    """Copy-on-write, because the kernels are compiled for writable arrays. Nothing writes to it."""
    try:
        with path.open("rb") as stream:
            try:
                return memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY))
            except (OSError, ValueError):  # it is empty, or a pipe, or on a file system that cannot map
                return memoryview(bytearray(stream.read()))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error}). Check the path.") from error


def _array(content: memoryview, dtype: str, shape: list[int], offset: int) -> NDArray[Any]:
    if (
        dtype not in DTYPES
        or offset % _ALIGNMENT
        or any(type(n) is not int or n < 0 for n in (offset, *shape))
    ):
        raise ValueError
    array = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


class Fields:
    """Hands out arrays only once their type, shape and range are as expected."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def array(self, name: str, dtype: Any, *shape: int | None) -> NDArray[Any]:
        """None stands for any type, or any length."""
        if (array := self._arrays.get(name)) is None:
            raise Damaged(f"it lacks {name}")
        fits = array.ndim == len(shape) and all(
            n in (None, m) for n, m in zip(shape, array.shape, strict=True)
        )
        if not fits or (dtype is not None and array.dtype != dtype):
            raise Damaged(f"{name} has the wrong type or shape")
        return np.require(np.asarray(array), requirements=["C", "A", "W"])

    def ids(self, name: str, allowed: range, *shape: int | None, dtype: Any = np.int32) -> NDArray[Any]:
        ids = self.array(name, dtype, *shape)
        if ids.size and not (allowed.start <= int(ids.min()) and int(ids.max()) < allowed.stop):
            raise Damaged(f"{name} is out of range")
        return ids

    def offsets(self, name: str, dtype: Any, count: int | None, total: int) -> NDArray[Any]:
        """The boundaries of `count` runs that share `total` entries."""
        offsets = self.array(name, dtype, None if count is None else count + 1)
        if not len(offsets) or offsets[0] != 0 or offsets[-1] != total or (offsets[1:] < offsets[:-1]).any():
            raise Damaged(f"{name} does not rise from 0 to {total}")
        return offsets
