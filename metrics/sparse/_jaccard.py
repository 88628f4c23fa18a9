"""The share of two sets' union that they do not have in common."""

import collections
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint import Metric
from farpoint.inputs import as_sets, is_sparse
from farpoint.kernels import (
    PANEL,
    Ids,
    Packed,
    SparseForm,
    SparseRows,
    Values,
    inline,
    lanes,
    macro,
    run_chunks,
)

from .._shared import add_hit, with_queries
from ._columns import column_numbers


class Jaccard(Metric):
    """(|union| - |intersection|) / |union|, and 0 for two empty sets."""

    name, aliases = "jaccard", ("tanimoto",)
    takes = "sets"
    triangle_inequality = True

    def prepare(self, data: Any) -> Any:
        return as_sets(data, self.name)

    def pack(self, objects: Any) -> Packed:
        stored, encode, universe = _numbered_members(objects)
        ramp = np.arange(PANEL, dtype=np.uint32)

        def pack(queries: SparseRows) -> Packed:
            return Packed(
                data=lambda: _Sets(queries, stored, np.zeros(universe + 1, np.uint32), np.zeros(PANEL), ramp),
                distance=_distance,
                block=_block,
                sparse=lambda: SparseForm(queries, stored, universe, power=0),
            )

        return with_queries(pack, stored, encode)


def _sets(sizes: NDArray[Any], members: NDArray[np.uint32]) -> SparseRows:
    offsets = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    return SparseRows(offsets, members, np.zeros(0, np.float32), sizes.astype(np.float64))


def _numbered_members(objects: Any) -> tuple[SparseRows, Callable[[Any], SparseRows], int]:
    """The sets with members from 0 to u - 1, a function that numbers others with u for strangers, and u."""
    if is_sparse(objects):
        number, universe = column_numbers(objects)

        def encode(rows: Any) -> SparseRows:
            return _sets(np.diff(rows.indptr), number(rows))

        return encode(objects), encode, universe
    if objects.ndim == 2:
        return _from_flags(objects), _from_flags, objects.shape[1]
    numbers: dict[Any, int] = collections.defaultdict(itertools.count().__next__)

    def listed(sets: Any, number: Callable[..., Any], *defaults: Any) -> SparseRows:
        members = map(number, itertools.chain.from_iterable(sets), *defaults)
        return _sets(np.fromiter(map(len, sets), np.int64), np.fromiter(members, np.uint32))

    stored = listed(objects, numbers.__getitem__)
    return stored, lambda sets: listed(sets, numbers.get, itertools.repeat(len(numbers))), len(numbers)


def _from_flags(rows: Any) -> SparseRows:
    count, width = rows.shape
    sizes, members = np.empty(count, np.int64), {}

    def list_members(start: int, stop: int) -> None:
        places = np.flatnonzero(rows[start:stop].astype(bool, copy=False))
        firsts = np.arange(stop - start + 1) * width
        sizes[start:stop] = np.diff(places.searchsorted(firsts))
        members[start] = (places - firsts[:-1].repeat(sizes[start:stop])).astype(np.uint32)

    run_chunks(list_members, count, max(1, 2**20 // width))
    return _sets(sizes, np.concatenate([members[start] for start in sorted(members)]))


class _Sets(NamedTuple):
    queries: SparseRows
    targets: SparseRows
    holders: NDArray[np.uint32]  # for each member, a bit for each query that has it; zero between calls
    query_sizes: Values
    ramp: NDArray[np.uint32]  # 0, 1, 2, ...


@macro
def _members(sets: SparseRows, index: int) -> NDArray[np.uint32]:
    return sets.columns[sets.offsets[index] : sets.offsets[index + 1]]


@inline
def _toggle(data: _Sets, query: int, lane: int) -> None:
    for member in _members(data.queries, query):
        data.holders[member] ^= 1 << lane


@inline
def _distance(data: _Sets, query: int, targets: Ids, out: Values) -> None:
    _toggle(data, query, 0)
    for slot in range(len(targets)):
        members, shared = _members(data.targets, targets[slot]), 0
        for member in members:
            shared += data.holders[member]
        union = len(_members(data.queries, query)) + len(members) - shared
        out[slot] = (union - shared) / max(union, 1)
    _toggle(data, query, 0)


@inline
def _block(
    data: _Sets, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, hit_estimates: Values
) -> int:
    for lane in range(len(queries)):
        _toggle(data, queries[lane], lane)
        data.query_sizes[lane] = len(_members(data.queries, queries[lane]))
    hits, shifts = 0, lanes.load(data.ramp, 0, PANEL)
    for index in range(len(targets)):
        members, counts = _members(data.targets, targets[index]), lanes.fill(0, np.uint32, PANEL)
        for member in members:
            counts = counts + ((lanes.fill(data.holders[member], np.uint32, PANEL) >> shifts) & 1)
        shared = lanes.convert(lanes.reinterpret(counts, np.int32), np.float64)
        union = lanes.load(data.query_sizes, 0, PANEL) + len(members) - shared
        distances = (union - shared) / lanes.where(union > 0, union, 1)
        if lanes.bits(distances <= lanes.load(limits, 0, PANEL)):
            hits = add_hit(hit_targets, hit_estimates, hits, index, distances)
    for lane in range(len(queries)):
        _toggle(data, queries[lane], lane)
    return hits
