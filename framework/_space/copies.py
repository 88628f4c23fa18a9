"""Finds identical objects, so that one can stand for them all."""

import itertools
import pickle
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint.inputs import is_sparse
from farpoint.kernels import Ids, kernel, lanes

from .sparse_rows import first_sparse_copies

_FEW_SPARSE_ROWS = 4096
"""So few do not repay loading a kernel."""
_BATCH = 16
_NUMBERS = {bool, int, float, np.float64, np.int64}


def first_copies(objects: Any) -> Ids:
    """For each object, the position of the first that is identical to it. A missed copy only costs time."""
    if is_sparse(objects):
        if objects.shape[0] > _FEW_SPARSE_ROWS:
            return first_sparse_copies(objects, first_copies)
        spans = itertools.pairwise(objects.indptr.tolist())
        return _by_key(objects.indices[a:b].tobytes() + objects.data[a:b].tobytes() for a, b in spans)
    if objects.ndim == 2 and objects.dtype != object:
        return _by_bytes(objects)
    if set(map(type, objects)) <= {str, frozenset}:
        return _by_key(objects.tolist())
    return _by_key(map(_key, objects, itertools.count()))


def _key(item: Any, position: int) -> Hashable:
    """Equal only for identical objects. Where that cannot be told, each is its own."""
    if isinstance(item, np.ndarray):
        return item.dtype, item.shape, item.tobytes()
    is_row = type(item) in (list, tuple) and set(map(type, item)) <= _NUMBERS
    return pickle.dumps(item) if is_row or type(item) in _NUMBERS else position


def _by_key(keys: Iterable[Hashable]) -> Ids:
    first: dict[Hashable, int] = {}
    return np.fromiter(map(first.setdefault, keys, itertools.count()), np.int32)


def _by_bytes(rows: NDArray[Any]) -> Ids:
    row_bytes = rows.shape[1] * rows.itemsize
    word = next(kind for kind in (np.uint64, np.uint32, np.uint8) if row_bytes % kind().itemsize == 0)
    words = np.ascontiguousarray(rows).view(np.uint8).view(word)
    words.flags.writeable = False
    table = np.zeros(1 << (2 * len(rows)).bit_length(), np.uint64)
    first, hashes = np.empty(len(rows), np.int32), np.empty(_BATCH, np.uint64)
    step = max(_BATCH, 2**25 // row_bytes)
    for start in range(0, len(rows), step):
        _insert_rows(words, start, min(start + step, len(rows)), table, first, hashes)
    return first


@kernel
def _insert_rows(
    words: NDArray[Any], start: int, stop: int, table: NDArray[Any], first: Ids, hashes: Any
) -> None:
    """`table` is open-addressed. An entry holds the top half of a row's hash, and its position plus one."""
    half, last_slot = np.uint64(32), np.uint64(len(table) - 1)
    for batch in range(start, stop, _BATCH):
        size = min(_BATCH, stop - batch)
        # Hashing a batch ahead hides the wait for its table entries.
        for index in range(size):
            mixed = np.uint64(0)
            for column in range(words.shape[1]):
                mixed = (mixed ^ (mixed >> half) ^ words[batch + index, column]) * np.uint64(
                    0x9E3779B97F4A7C15
                )
            hashes[index] = (mixed ^ (mixed >> half)) * np.uint64(0x9E3779B97F4A7C15)
            lanes.prefetch(table, (hashes[index] >> half) & last_slot)
        for index in range(size):
            row, tag = batch + index, hashes[index] >> half
            slot = tag & last_slot
            first[row] = row
            while table[slot]:
                if table[slot] >> half == tag:
                    other, same = np.int64(table[slot] & np.uint64(0xFFFFFFFF)) - 1, True
                    for column in range(words.shape[1]):
                        same &= words[row, column] == words[other, column]
                    if same:
                        first[row] = other
                        break
                slot = (slot + np.uint64(1)) & last_slot
            else:
                table[slot] = (tag << half) | np.uint64(row + 1)
