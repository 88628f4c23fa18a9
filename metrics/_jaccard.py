"""The share of two sets' union that they do not have in common."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint import Metric
from farpoint.inputs import as_sets, is_sparse
from farpoint.kernels import PANEL, Ids, Packed, Values, inline, lanes, macro

from ._shared import add_hit


class Jaccard(Metric):
    """(|union| - |intersection|) / |union|, and 0 for two empty sets."""

    name = "jaccard"
    takes = "sets"
    triangle_inequality = True

    def prepare(self, data: Any) -> Any:
        return as_sets(data, self.name)

    def pack(self, objects: Any) -> Packed:
        sizes, members, universe = _numbered_members(objects)
        offsets = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
        members, ramp = members.astype(np.uint32), np.arange(PANEL, dtype=np.uint32)
        return Packed(
            data=lambda: _Sets(offsets, members, np.zeros(universe, np.uint32), np.zeros(PANEL), ramp),
            distance=_distance,
            block=_block,
        )


def _numbered_members(objects: Any) -> tuple[NDArray[Any], NDArray[Any], int]:
    """Each set's size, all their members in a row as small numbers, and how many numbers there are."""
    if is_sparse(objects):
        used, members = np.unique(objects.indices, return_inverse=True)
        return np.diff(objects.indptr), members, len(used)
    if objects.ndim == 2:
        return np.count_nonzero(objects, axis=1), np.flatnonzero(objects) % objects.shape[1], objects.shape[1]
    numbers: dict[Any, int] = {}
    listed = (numbers.setdefault(member, len(numbers)) for member in itertools.chain.from_iterable(objects))
    return np.fromiter(map(len, objects), np.int64), np.fromiter(listed, np.uint32), len(numbers)


class _Sets(NamedTuple):
    offsets: NDArray[np.int64]
    members: NDArray[np.uint32]
    holders: NDArray[np.uint32]  # for each member, a bit for each query that has it; zero between calls
    query_sizes: Values
    ramp: NDArray[np.uint32]  # 0, 1, 2, ...


@macro
def _members(data: _Sets, index: int) -> NDArray[np.uint32]:
    return data.members[data.offsets[index] : data.offsets[index + 1]]


@inline
def _toggle(data: _Sets, query: int, lane: int) -> None:
    for member in _members(data, query):
        data.holders[member] ^= 1 << lane


@inline
def _distance(data: _Sets, query: int, targets: Ids, out: Values) -> None:
    _toggle(data, query, 0)
    for slot in range(len(targets)):
        members, shared = _members(data, targets[slot]), 0
        for member in members:
            shared += data.holders[member]
        union = len(_members(data, query)) + len(members) - shared
        out[slot] = (union - shared) / max(union, 1)
    _toggle(data, query, 0)


@inline
def _block(
    data: _Sets, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, hit_estimates: Values
) -> int:
    for lane in range(len(queries)):
        _toggle(data, queries[lane], lane)
        data.query_sizes[lane] = len(_members(data, queries[lane]))
    hits, shifts = 0, lanes.load(data.ramp, 0, PANEL)
    for index in range(len(targets)):
        members, counts = _members(data, targets[index]), lanes.fill(0, np.uint32, PANEL)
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
