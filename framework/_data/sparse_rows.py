"""Passes over the rows of a CSR matrix, on all threads."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import Ids, kernel, run_chunks

_ENTRIES = 2**18
"""In a chunk of rows, on average. So many stay in the cache from one pass to the next."""


def is_sparse(data: Any) -> bool:
    """Whether `data` is a SciPy sparse matrix or array. It does not import SciPy."""
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def tidy_copy(given: Any, is_usable: Callable[[NDArray[Any]], bool]) -> Any:
    """A copy as a CSR array with ascending columns, if that is all that `given` needs. Otherwise None.

    Repeated columns, stored zeros, values that are not usable and a malformed structure all need more.
    """
    if given.format != "csr" or given.ndim != 2 or not _has_sound_offsets(given):
        return None
    csr_array, offsets = sys.modules["scipy.sparse"].csr_array, given.indptr.copy()
    columns, values, verdicts = np.empty_like(given.indices), np.empty_like(given.data), []

    def copy(start: int, stop: int) -> None:
        part, ends = slice(offsets[start], offsets[stop]), offsets[start : stop + 1] - offsets[start]
        columns[part], values[part] = given.indices[part], given.data[part]
        is_tidy = 0 <= columns[part].min(initial=0) <= columns[part].max(initial=0) < given.shape[1]
        if is_tidy and not _ascend(columns[part], ends):
            rows = csr_array((values[part], columns[part], ends), (stop - start, given.shape[1]))
            rows.sort_indices()
            columns[part], values[part] = rows.indices, rows.data
            is_tidy = _ascend(columns[part], ends)
        verdicts.append(is_tidy and (values[part] != 0).all() and is_usable(values[part]))

    _by_rows(copy, offsets)
    if not all(verdicts):
        return None
    rows = csr_array((values, columns, offsets), given.shape)
    rows.has_canonical_format = True
    return rows


def _has_sound_offsets(rows: Any) -> bool:
    offsets, columns = rows.indptr, rows.indices
    return bool(
        offsets.dtype == columns.dtype
        and offsets.dtype in (np.int32, np.int64)
        and offsets.shape == (rows.shape[0] + 1,)
        and offsets[0] == 0
        and columns.shape == rows.data.shape == (offsets[-1],)
        and (offsets[1:] >= offsets[:-1]).all()
    )


def _ascend(columns: Ids, offsets: Ids) -> bool:
    rises = np.ones(len(columns) + 1, bool)
    np.greater(columns[1:], columns[:-1], out=rises[1:-1])
    rises[offsets] = True
    return bool(rises.all())


def _by_rows(work: Callable[[int, int], None], offsets: Ids) -> None:
    count = len(offsets) - 1
    run_chunks(work, count, max(1, count * _ENTRIES // max(int(offsets[-1]), 1)))


def first_sparse_copies(rows: Any, first_equal: Callable[[NDArray[np.uint64]], Ids]) -> Ids:
    """For each row, the first that is identical to it. `first_equal` does the same for a column of hashes."""
    arrays = rows.indptr, rows.indices, rows.data.view(f"u{rows.data.itemsize}")
    hashes = np.empty(rows.shape[0], np.uint64)
    _by_rows(lambda start, stop: _hash_rows(*arrays, start, stop, hashes), rows.indptr)
    first = first_equal(hashes[:, np.newaxis])
    _by_rows(lambda start, stop: _part_unequal(*arrays, start, stop, first), rows.indptr)
    return first


@kernel
def _hash_rows(offsets: Ids, columns: Ids, words: Ids, start: int, stop: int, hashes: Ids) -> None:
    half, odd = np.uint64(32), np.uint64(0x9E3779B97F4A7C15)
    for row in range(start, stop):
        # A sum, unlike a chain, runs in vectors.
        total = np.uint64(0)
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            mixed = (np.uint64(columns[entry]) * odd) ^ words[entry]
            mixed = (mixed ^ (mixed >> half)) * odd
            total += mixed ^ (mixed >> half)
        hashes[row] = total


@kernel
def _part_unequal(offsets: Ids, columns: Ids, words: Ids, start: int, stop: int, first: Ids) -> None:
    for row in range(start, stop):
        if first[row] != row:
            own, other, size = offsets[row], offsets[first[row]], offsets[row + 1] - offsets[row]
            same = size == offsets[first[row] + 1] - other
            for step in range(size if same else 0):
                same &= columns[own + step] == columns[other + step]
                same &= words[own + step] == words[other + step]
            if not same:
                first[row] = row
