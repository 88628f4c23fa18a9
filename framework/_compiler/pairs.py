"""Compiles a function as it is written, to be called on one pair at a time.

It gets its own 64-bit copy of each object, so it can neither overflow a small integer type nor change the
data. Its helpers are compiled by the same rules.
"""

import dataclasses
import re
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.cpython import unicode

from farpoint.kernels import Ids, Packed, Values, aligned_zeros
from farpoint.kernels._compile import compile_lazily
from farpoint.kernels._entries import list_entry
from farpoint.kernels._numba.fingerprint import fingerprint

from .operators import RULES, STAND_INS, compile_like_python
from .rebinding import Rebinding, UnsuitableError

_ESCAPES = re.compile(r"\x1b\[[0-9;]*m")
_KERNELS: dict[str, tuple[Callable[..., None], Rebinding]] = {}
"""By fingerprint. The rebinding keeps alive the objects whose ids went into it."""
_REFUSALS: dict[tuple[str, Any], str] = {}


class _Flat(NamedTuple):
    values: Values  # all the objects, one after another
    offsets: Ids
    channels: int  # the width of 2-D objects


class FlatObjects(NamedTuple):
    queries: _Flat
    targets: _Flat
    left: Values
    right: Values


def pack_pairs(objects: Any, function: FunctionType, options: tuple[Any, ...], *, are_words: bool) -> Packed:
    """Raises `UnsuitableError` if numba cannot compile the function for these objects."""

    def flat(some: Any) -> tuple[Callable[..., Any], _Flat, int]:
        read, values, lengths = flattened(some, are_words=are_words)
        values.flags.writeable = False
        channels = some[0].shape[1] if read is _read_table else 1
        return read, _Flat(values, np.concatenate([[0], np.cumsum(lengths)]), channels), int(lengths.max())

    def pack(queries: _Flat, room: int) -> Packed:
        dtype = np.uint64 if are_words else np.float64
        return Packed(
            data=lambda: FlatObjects(
                queries, stored, *(aligned_zeros((size,), dtype) for size in (room, longest))
            ),
            distance=distance,
        )

    def for_queries(outside: Any) -> Packed | None:
        own_read, queries, room = flat(outside)
        return pack(queries, room) if own_read is read else None

    read, stored, longest = flat(objects)
    digest, distance = _kernel(function, options, read)
    packed = dataclasses.replace(pack(stored, longest), for_queries=for_queries)
    attempt = (digest, numba.typeof(packed.data()))
    if attempt not in _REFUSALS:
        try:
            list_entry(distance, attempt[1])
            return packed
        except Exception as error:  # numba has no one class for what it cannot compile
            _REFUSALS[attempt] = _reason(error)
    raise UnsuitableError(_REFUSALS[attempt])


def flattened(objects: Any, *, are_words: bool = False) -> tuple[Callable[..., Any], Values, Ids]:
    """The kernel that reads one object, the values of all, and how many each has."""
    if objects.ndim == 2:
        dtype = np.uint64 if are_words else np.float32 if np.can_cast(objects.dtype, np.float32) else float
        values = np.require(objects, dtype, ["C", "A"]).ravel()
        return _read_row, values, np.full(len(objects), objects.shape[1])
    if isinstance(objects[0], str):
        codes = np.frombuffer("".join(objects).encode("utf-32-le", "surrogatepass"), "<u4")
        return _read_text, codes, np.fromiter(map(len, objects), np.int64)
    read = _read_row if objects[0].ndim == 1 else _read_table
    return read, np.concatenate(objects.tolist(), axis=None), np.array([item.size for item in objects])


def _kernel(
    function: FunctionType, options: tuple[Any, ...], read: Callable[..., Any]
) -> tuple[str, Callable[..., None]]:
    copies: list[FunctionType] = []

    def finish(copy: FunctionType) -> Any:
        # A fingerprint knows a helper's second mention by name alone.
        copy.__name__ += f"_{len(copies)}_{RULES}"
        copies.append(copy)
        return compile_like_python(copy)

    rebinding = Rebinding(finish, STAND_INS)
    measure, constants = rebinding.function(function), rebinding.value(options)

    def distance(data: FlatObjects, query: int, targets: Ids, out: Values) -> None:
        for slot in range(len(targets)):
            a, b = read(data.queries, query, data.left), read(data.targets, targets[slot], data.right)
            out[slot] = measure(a, b, *constants)

    distance.__name__ += rebinding.salt
    digest = fingerprint(distance)
    # Two versions of a function share a name, and the linker would mix up their cached code.
    for copy in copies:
        copy.__qualname__ += f"_{digest[:16]}"
    return digest, _KERNELS.setdefault(
        digest, (compile_lazily(distance, _nrt=True, forceinline=True, no_cpython_wrapper=True), rebinding)
    )[0]


def _reason(error: Exception) -> str:
    """The gist of numba's long message, and the line that it first points at."""
    text = _ESCAPES.sub("", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    gist = " ".join(lines[:2]) if lines and lines[0].endswith(":") else "".join(lines[:1])
    places = [found for found in re.finditer(r'File "(.+)", line (\d+)', text) if "numba" not in found[1]]
    if places and not places[0][1].endswith("pairs.py"):
        gist += f" ({places[0][1]}, line {places[0][2]})"
    return gist or type(error).__name__


def _reader(function: Callable[..., Any]) -> Callable[..., Any]:
    return compile_lazily(function, _nrt=True, forceinline=True, no_cpython_wrapper=True)


@_reader
def _read_row(data: _Flat, item: int, scratch: Values) -> Values:
    source = data.values[data.offsets[item] : data.offsets[item + 1]]
    for index in range(len(source)):
        scratch[index] = source[index]
    return scratch[: len(source)]


@_reader
def _read_table(data: _Flat, item: int, scratch: Values) -> Any:
    flat = _read_row(data, item, scratch)
    return flat.reshape(len(flat) // data.channels, data.channels)


@_reader
def _read_text(data: _Flat, item: int, _scratch: Values) -> Any:
    codes = data.values[data.offsets[item] : data.offsets[item + 1]]
    largest = codes.max() if len(codes) else 0
    text = unicode._empty_string(unicode._codepoint_to_kind(largest), len(codes), largest < 128)
    for index in range(len(codes)):
        unicode._set_code_point(text, index, codes[index])
    return text
