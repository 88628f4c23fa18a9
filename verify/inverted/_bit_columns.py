"""Inverted lists as bit columns, for sets from a small universe, such as fingerprints.

The targets are sorted by size and cut into tiles. In a tile, each member has a column with a bit for each
target. A query adds its members' columns into counters that lie across bit planes, so one vector operation
serves hundreds of targets. The counts are exact, and give the distance itself. A tile's smallest set decides
how many members a target must share to be looked at: see `least_share`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint import Space
from farpoint.kernels import (
    Ids,
    Lists,
    Probe,
    SparseForm,
    SparseRows,
    Tally,
    aligned_zeros,
    book_pairs,
    enter,
    inline,
    kernel,
    lanes,
    sort,
)

from ._bit_counters import WORDS, add_columns, at_least, depth_for
from ._overlaps import jaccard, least_share

_TILE = 64 * WORDS
_MOST_QUERIES = 2**18
"""In one pass over the tiles. The more there are, the more often a tile is used while it is in the cache."""
_AHEAD = 8
"""The cache lines of the next tile that each query fetches."""


class BitColumns(NamedTuple):
    bits: NDArray[np.uint64]  # (tiles, width + 1, WORDS); the last column is empty
    ids: Ids  # the targets, by size
    sizes: NDArray[np.int64]  # of each of `ids`
    weights: NDArray[np.int64]


class _Queue(NamedTuple):
    """The slots are in the order of their sizes."""

    members: NDArray[np.uint32]
    starts: NDArray[np.int64]  # of each slot, in `members`
    sizes: NDArray[np.int64]
    homes: Ids  # the tile at which each slot begins
    under_way: NDArray[Any]  # scratch: all that a visit reads of a slot, side by side


_UNDER_WAY = np.dtype([("start", np.int64), ("reach", np.float64), ("slot", np.uint32), ("size", np.int32)])


def suits(form: SparseForm) -> bool:
    """Whether the bits take no more than 256 bytes a set and 8 bytes a member."""
    return form.power == 0 and form.width <= 2048 + 64 * len(form.targets.columns) / len(form.targets.sums)


def build(space: Space, form: SparseForm) -> BitColumns:
    ids = np.flatnonzero(space.weights).astype(np.int32)
    ids = ids[_by_size(form.targets.sums[ids])]
    bits = aligned_zeros((-(-len(ids) // _TILE), form.width + 1, WORDS), np.uint64)
    space.run(
        lambda _, start, stop: _set_bits(form.targets, ids, start, stop, bits), len(ids), chunk=8 * _TILE
    )
    return BitColumns(bits, ids, form.targets.sums[ids].astype(np.int64), space.weights[ids])


def _by_size(sizes: NDArray[Any]) -> Ids:
    return np.argsort(sizes.astype(np.min_scalar_type(int(sizes.max(initial=0)))), kind="stable")


@kernel
def _set_bits(sets: SparseRows, ids: Ids, start: int, stop: int, bits: NDArray[np.uint64]) -> None:
    for place in range(start, stop):
        _prefetch_members(sets.columns, sets.offsets[ids[min(place + 8, stop - 1)]])
        tile, word, bit = bits[place // _TILE], np.uint64(place % _TILE // 64), np.uint64(1 << place % 64)
        for member in sets.columns[sets.offsets[ids[place]] : sets.offsets[ids[place] + 1]]:
            tile[member, word] |= bit


@inline
def _prefetch_members(members: Ids, first: int) -> None:
    for line in range(4):
        lanes.prefetch(members, first + 16 * line)


def search(space: Space, form: SparseForm, index: BitColumns, state: Tally | Lists) -> None:
    slots = np.flatnonzero(state.reach >= 0)
    slots = slots[_by_size(form.queries.sums[state.queries[slots] - space.first_query])]
    passes = space.threads * -(-len(slots) // (space.threads * _MOST_QUERIES))
    fields: Any = state
    scan = _count if isinstance(state, Tally) else _collect

    def task(probe: Probe, start: int, _: int) -> None:
        # A copy of the state, in the order of use, spares a cache miss at every step.
        own = slots[start::passes]
        part = type(fields)(*(field[own] if isinstance(field, np.ndarray) else field for field in fields))
        rows = part.queries - space.first_query
        sizes = form.queries.sums[rows].astype(np.int64)
        homes = index.sizes[_TILE::_TILE].searchsorted(sizes)
        queue = _Queue(
            form.queries.columns, form.queries.offsets[rows], sizes, homes, np.empty(len(own), _UNDER_WAY)
        )
        scan(probe, index, part, queue, aligned_zeros((65, WORDS), np.uint64))
        if isinstance(part, Lists):
            _sort_all(part)
        for field, changed in zip(fields, part, strict=True):
            if isinstance(field, np.ndarray) and field is not state.queries:
                field[own] = changed

    space.run(task, passes, chunk=1)


def _scan(take: Callable[..., None], *, needs_distances: bool) -> Callable[..., None]:
    """A search that hands each target in reach to `take`, which lowers the reach."""

    @inline
    def take_all(
        index: BitColumns, first: int, state: Any, slot: Any, size: int, planes: Ids, least: int
    ) -> None:
        """From the most shared members down, since the first targets can put the rest out of reach."""
        smallest, largest = _size_range(index, first)
        least += jaccard(size + smallest, least) > state.reach[slot]  # `_needed` errs on the low side
        depth, shared, taken = depth_for(size), least + 1, lanes.fill(0, np.uint64, WORDS)
        if needs_distances or jaccard(size + largest, least) > state.reach[slot]:
            while shared <= size and lanes.bits(at_least(planes, depth, shared) != 0):
                shared += 1
        while shared > least:
            shared -= 1
            enough = at_least(planes, depth, shared)
            lanes.store(planes, depth * WORDS, enough ^ taken)
            words, taken = lanes.bits(enough != taken), enough
            while words:
                word = np.uint64(lanes.lowest_bit(words))
                pending = np.int64(planes[np.uint64(depth), word])
                planes[np.uint64(depth), word] = rest = pending & (pending - 1)
                words &= words - (rest == 0)
                place = np.uint64(first + 64 * np.int64(word) + lanes.lowest_bit(pending))
                if place < len(index.ids) and index.ids[place] != state.queries[slot]:
                    distance = jaccard(size + index.sizes[place], shared)
                    if distance <= state.reach[slot]:
                        take(state, slot, index.ids[place], index.weights[place], distance)
                        if state.reach[slot] < 0:
                            return
            least = max(least, _needed(state.reach[slot], size + smallest))

    @inline
    def visit(
        probe: Probe,
        index: BitColumns,
        state: Any,
        queue: _Queue,
        planes: Ids,
        count: int,
        tile: int,
        step: int,
    ) -> int:
        """Show a tile to the first `count` slots under way, and keep those that stay open."""
        first, bits, under_way, kept, visits = tile * _TILE, index.bits[tile], queue.under_way, 0, 0
        smallest, largest = _size_range(index, first)
        for place in range(count):
            _prefetch_members(queue.members, under_way[np.uint64(min(place + 6, count - 1))]["start"])
            query = under_way[place]
            size: Any = np.int64(query["size"])
            least = _needed(query["reach"], size + smallest)
            if least <= min(size, largest):
                for line in range(visits * _AHEAD, min((visits + 1) * _AHEAD, bits.size // 8)):
                    lanes.prefetch(index.bits, (tile + step) * bits.size + 8 * line)
                visits += 1
                lanes.prefetch(state.reach, query["slot"])
                if add_columns(bits, queue.members, query["start"], size, least, planes):
                    take_all(index, first, state, query["slot"], size, planes, least)
                    query["reach"] = state.reach[query["slot"]]
            under_way[np.uint64(kept)] = query
            kept += query["reach"] >= 0
        book_pairs(probe, visits * WORDS)
        return kept

    @kernel
    def scan(probe: Probe, index: BitColumns, state: Any, queue: _Queue, planes: Ids) -> None:
        """Each query goes up the tiles from its home, and then down from below it."""
        tiles, total = len(index.bits), len(queue.homes)
        for step in (1, -1):
            slot, count = 0 if step > 0 else total - 1, 0
            for tile in range(0, tiles, 1) if step > 0 else range(tiles - 1, -1, -1):
                while 0 <= slot < total and (queue.homes[slot] <= tile) == (step > 0):
                    query = queue.under_way[count]
                    query["slot"], query["reach"] = slot, state.reach[slot]
                    query["start"], query["size"] = queue.starts[slot], queue.sizes[slot]
                    slot, count = slot + step, count + (state.reach[slot] >= 0)
                count = visit(probe, index, state, queue, planes, count, tile, step)

    return scan


@inline
def _size_range(index: BitColumns, first: int) -> tuple[int, int]:
    return index.sizes[first], index.sizes[min(first + _TILE, len(index.sizes)) - 1]


@inline
def _needed(limit: float, sizes: int) -> int:
    return np.int64(np.ceil(least_share(limit) * sizes))  # type: ignore[return-value]


@inline
def _take_neighbour(tally: Tally, slot: int, _target: int, weight: int, _distance: float) -> None:
    tally.counts[slot] += weight
    if tally.counts[slot] >= tally.k:
        tally.reach[slot] = -1.0


@inline
def _take_nearer(lists: Lists, slot: int, target: int, _weight: int, distance: float) -> None:
    enter(lists, slot, target, distance)


@kernel
def _sort_all(lists: Lists) -> None:
    for slot in range(len(lists.queries)):
        sort(lists.values[slot], lists.ids[slot])


_count, _collect = _scan(_take_neighbour, needs_distances=False), _scan(_take_nearer, needs_distances=True)
