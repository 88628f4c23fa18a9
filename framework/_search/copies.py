"""Finds identical objects, so that one can stand for them all."""

import itertools
import pickle
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.sparse_rows import first_sparse_copies, is_sparse
from farpoint.kernels import Ids, kernel, lanes, run_chunks

_FEW_ROWS, _FEW_HASHED = 4096, 20_000
"""So few do not repay loading a kernel."""
_HASH_SLOTS = 2**24
_AHEAD = 16
_MIXER = 0x9E3779B97F4A7C15
_NUMBERS = {bool, int, float, np.float64, np.int64}


def first_copies(objects: Any) -> Ids:
    """For each object, the position of the first that is identical to it. A missed copy only costs time."""
    if is_sparse(objects):
        if objects.shape[0] > _FEW_ROWS:
            return first_sparse_copies(objects, first_copies)
        spans = itertools.pairwise(objects.indptr.tolist())
        return _by_key(objects.indices[a:b].tobytes() + objects.data[a:b].tobytes() for a, b in spans)
    if objects.ndim == 2 and objects.dtype != object:
        return (
            _by_bytes(objects)
            if len(objects) >= _FEW_ROWS or objects.nbytes > 2**23
            else _by_key(map(np.ndarray.tobytes, objects))
        )
    if set(map(type, objects)) <= {str, frozenset}:
        return _by_hash(objects)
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


def _by_hash(objects: NDArray[np.object_]) -> Ids:
    """A dictionary of all objects is slow to fill, so only those with a repeated hash go into one."""
    if len(objects) < _FEW_HASHED:
        return _by_key(objects.tolist())
    hashes = np.fromiter(map(hash, objects), np.int64, len(objects))
    ordered, is_repeated = np.sort(hashes), np.zeros(_HASH_SLOTS, bool)
    is_repeated[ordered[1:][ordered[1:] == ordered[:-1]] & (_HASH_SLOTS - 1)] = True
    first, suspects = (
        np.arange(len(objects), dtype=np.int32),
        np.flatnonzero(is_repeated[hashes & (_HASH_SLOTS - 1)]),
    )
    first[suspects] = suspects[_by_key(objects[suspects].tolist())]
    return first


def _by_bytes(rows: NDArray[Any]) -> Ids:
    row_bytes = rows.shape[1] * rows.itemsize
    word = next(kind for kind in (np.uint64, np.uint32, np.uint8) if row_bytes % kind().itemsize == 0)
    words = np.ascontiguousarray(rows).view(np.uint8).view(word)
    words.flags.writeable = False
    table = np.zeros(1 << (2 * len(rows)).bit_length(), np.uint64)
    first, hashes = np.empty(len(rows), np.int32), np.empty(len(rows), np.uint32)
    step = max(1, 2**22 // row_bytes)
    run_chunks(lambda start, stop: _hash_rows(words[start:stop], hashes[start:stop]), len(rows), step)
    for start in range(0, len(rows), 8 * step):
        _insert_rows(words, hashes, start, min(start + 8 * step, len(rows)), table, first)
    return first


@kernel
def _hash_rows(words: NDArray[Any], hashes: NDArray[np.uint32]) -> None:
    """A sum over the columns, so that it runs in vectors."""
    half, mixer = np.uint64(32), np.uint64(_MIXER)
    for row in range(len(words)):
        total, own = np.uint64(0), words[row]
        for column in range(len(own)):
            word = np.uint64(own[column])
            mixed = ((word ^ (word >> half)) + np.uint64(column + 1) * mixer) * mixer
            total += (mixed ^ (mixed >> half)) * mixer
        hashes[row] = ((total ^ (total >> half)) * mixer) >> half


@kernel
def _insert_rows(words: NDArray[Any], hashes: Ids, start: int, stop: int, table: Ids, first: Ids) -> None:
    """`table` is open-addressed. An entry holds a row's hash, and below it the row's position plus one."""
    half, last_slot = np.uint64(32), np.uint64(len(table) - 1)
    for row in range(start, stop):
        lanes.prefetch(table, hashes[min(row + _AHEAD, stop - 1)] & last_slot)
        tag = np.uint64(hashes[row])
        slot, first[row] = tag & last_slot, row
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
