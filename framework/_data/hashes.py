"""Turns hashes and fingerprints, in the forms that people hold them, into rows of 64-bit words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError

from .frames import is_frame, named_columns, refuse_lazy_frame

_FORMS = "Give unsigned integers, bytes, hexadecimal strings or booleans."


def as_words(data: Any, metric: str) -> NDArray[np.uint64]:
    """Each row's bits, filled up with zeros. A negative integer stands for its two's complement."""
    refuse_lazy_frame(data)
    if is_frame(data):
        columns = [_as_bytes(column, metric) for _, column in named_columns(data)]
        octets = np.hstack(columns) if columns else np.zeros((len(data), 0), np.uint8)
    else:
        octets = _as_bytes(data, metric)
    if len(octets) and not octets.shape[1]:
        raise InputError(f"{metric!r} compares bits, but the rows have none.")
    if octets.shape[1] % 8:
        octets = np.pad(octets, [(0, 0), (0, -octets.shape[1] % 8)])
    return np.require(octets, requirements="C").view("<u8").astype(np.uint64, copy=False)


def _as_bytes(data: Any, metric: str) -> NDArray[np.uint8]:
    if isinstance(data, str | bytes) or not np.iterable(data):
        raise InputError(
            f"The data must be a sequence of objects, such as a list or an array, not {data!r:.40}."
        )
    if not len(data := np.asarray(data) if hasattr(data, "__array__") else list(data)):
        return np.zeros((0, 0), np.uint8)
    if isinstance(data, list) or data.dtype.kind in "OUT":
        rows = [_bytes_of(item, row, metric) for row, item in enumerate(data)]
        width = max(map(len, rows))
        for row, (item, octets) in enumerate(zip(data, rows, strict=True)):
            if len(octets) != width and not isinstance(item, int):  # an integer has no leading zeros
                raise InputError(
                    f"{metric!r} needs rows of one length, but row {row} has {len(octets):,} bytes and "
                    f"another {width:,}."
                )
        return np.frombuffer(b"".join(row.ljust(width, b"\0") for row in rows), np.uint8).reshape(
            len(rows), width
        )
    if data.dtype.kind not in "biuS":
        hint = " A float holds only 53 bits, so read hashes as integers." if data.dtype.kind == "f" else ""
        raise InputError(f"{metric!r} compares bits, not {data.dtype}. {_FORMS}{hint}")
    values = np.ascontiguousarray(data, data.dtype.newbyteorder("<")).reshape(len(data), -1)
    return np.packbits(values, axis=1) if values.dtype == bool else values.view(np.uint8)


def _bytes_of(item: Any, row: int, metric: str) -> bytes:
    try:
        if isinstance(item, bytes | bytearray):
            return bytes(item)
        if isinstance(item, str):
            digits = item.strip().lower().removeprefix("0x")
            return bytes.fromhex(digits.zfill(len(digits) + len(digits) % 2))[::-1]  # as the integer would be
        if isinstance(item, int):
            return item.to_bytes(
                8 if item < 0 else max(8, -(-item.bit_length() // 8)), "little", signed=item < 0
            )
        if isinstance(item, list | tuple) and all(type(value) is int for value in item):
            return b"".join(value.to_bytes(8, "little", signed=value < 0) for value in item)
        if (values := np.asarray(item)).dtype.kind in "biu":
            return _as_bytes(values[np.newaxis], metric).tobytes()
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{metric!r} compares bits, but row {row} is {item!r:.40}. {_FORMS}")
