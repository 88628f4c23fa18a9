"""Exact lists of ids, and what they say about the input's objects, of which an id may stand for many."""

from collections.abc import Iterator, Sized
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory
from farpoint.kernels import Ids, Lists, Values, empty_lists, kernel, run_chunks

from .catalogue import Catalogue

_MOST_LISTED = 2**22
"""List entries held at once, which bounds the memory for any number of queries."""


class Rows(NamedTuple):
    """The nearest input objects, and equally near ones by position. Rows are padded with -1 and infinity."""

    positions: NDArray[np.int64]
    distances: Values


def blank_rows(size: int, length: int) -> Rows:
    require_memory(28 * size * length, f"Listing {length:,} neighbours of {size:,} objects")
    return Rows(np.full((size, length), -1, np.int64), np.full((size, length), np.inf))


def new_lists(ids: Sized, queries: Ids, count: int) -> Lists:
    """Empty exact lists of `count` entries, or of as many as there are others among the `ids`."""
    return checked_lists(queries, max(1, min(count, len(ids) - 1)), exact=True)


def checked_lists(queries: Ids, length: int, *, exact: bool) -> Lists:
    if length < 1:
        raise InputError(f"A neighbour list needs a length of at least 1, not {length}.")
    require_memory(12 * len(queries) * length, f"Listing {length:,} neighbours of {len(queries):,} objects")
    return empty_lists(queries, length, exact=exact)


def batches(ids: Sized, total: int, length: int) -> Iterator[slice]:
    """Runs of `total` queries whose lists of `length` among the `ids` fit in memory together."""
    step = max(1, _MOST_LISTED // min(length, len(ids)))
    return (slice(start, start + step) for start in range(0, total, step))


def scores_in(weights: NDArray[np.int64], queries: Ids, ids: Ids, distances: Values, k: int) -> Values:
    """The distance at which each list, with its query's own copies, holds `k` objects. Else infinity."""
    scores = np.empty(len(queries))
    for start in range(0, len(queries), step := max(1, 2**16 // ids.shape[1])):
        rows = slice(start, start + step)
        wanted = k - np.maximum(weights[queries[rows]] - 1, 0)
        # Padding is at infinity, so it does not matter what it weighs.
        place = np.count_nonzero(weights[ids[rows]].cumsum(axis=1) < wanted[:, np.newaxis], axis=1)
        found = distances[rows][np.arange(len(place)), np.minimum(place, ids.shape[1] - 1)]
        scores[rows] = np.where(wanted <= 0, 0.0, np.where(place < ids.shape[1], found, np.inf))
    return scores


def write_positions(
    catalogue: Catalogue, lists: Lists, slots: Ids, left_out: NDArray[np.int64], found: Rows
) -> None:
    """Row i of `found` gets the positions of list `slots[i]` and of its query, but for `left_out[i]`."""
    copies = np.argsort(catalogue.ids, kind="stable")
    starts = np.concatenate([[0], catalogue.weights.cumsum()])

    def write(start: int, stop: int) -> None:
        rows = slice(start, stop)
        _write(
            lists, copies, starts, slots[rows], left_out[rows], found.positions[rows], found.distances[rows]
        )

    run_chunks(write, len(slots), 2**14)


@kernel
def _write(
    lists: Lists, copies: Ids, starts: Ids, slots: Ids, left_out: Ids, positions: Ids, distances: Values
) -> None:
    """The positions of id j are `copies[starts[j] : starts[j + 1]]`, ascending. Tied ids' are merged."""
    for row in range(len(slots)):
        slot, own, values, count = slots[row], positions[row], distances[row], 0
        for entry in range(-1, lists.ids.shape[1]):
            id_ = lists.queries[slot] if entry < 0 else lists.ids[slot, entry]
            if id_ < 0:
                break
            distance = 0.0 if entry < 0 else lists.values[slot, entry]
            for position in copies[starts[id_] : starts[id_ + 1]]:
                if position == left_out[row]:
                    continue
                if count == len(own) and (distance > values[-1] or position > own[-1]):
                    break
                count = min(count + 1, len(own))
                place = count - 1
                while place and values[place - 1] == distance and own[place - 1] > position:
                    own[place], values[place] = own[place - 1], distance
                    place -= 1
                own[place], values[place] = position, distance
