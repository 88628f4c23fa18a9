"""Exact neighbour counts that stop at k."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import lanes
from ._compile import inline, kernel
from ._packed import PANEL, STRETCH, Ids, Values
from ._probe import Probe, distances, lanes_in_reach, scan_panel


class Radius(NamedTuple):
    """A radius, and the band of estimates that cannot tell which side of it they are on."""

    r: float
    sure: float  # an estimate up to this is within r
    possible: float  # an estimate beyond this is not


class Tally(NamedTuple):
    """Counts in progress, one *slot* for each query."""

    queries: Ids
    counts: NDArray[np.int64]  # neighbours so far, the query's own copies included
    reach: Values  # `radius.possible` while a slot is open, and -1 once it has k neighbours
    radius: Radius
    k: int


@inline
def is_within(probe: Probe, radius: Radius, query: int, targets: Ids, index: int, estimate: float) -> bool:
    """Whether `targets[index]` is within r of `query`. Inside the band the reference distance decides."""
    if estimate <= radius.sure:
        return True
    if estimate > radius.possible:
        return False
    distances(probe, query, targets[index : index + 1], probe.column)
    return probe.column[0] <= radius.r  # type: ignore[no-any-return]


@inline
def load_panel(probe: Probe, queries: Ids, reach: Values, slots: Ids) -> None:
    for lane in range(len(slots)):
        probe.panel[lane] = queries[slots[lane]]
        probe.limits[lane] = reach[slots[lane]]


@inline
def _move_open_to_front(reach: Values, slots: Ids) -> int:
    kept = 0
    for index in range(len(slots)):
        slots[kept] = slots[index]
        kept += reach[slots[index]] >= 0
    return kept


@inline
def _count_hits(probe: Probe, tally: Tally, panel: Ids, targets: Ids, hits: int) -> None:
    """First the sure hits, in vectors. Then those in the band, for the slots that are still open."""
    queries, limits = lanes.load(probe.panel, 0, PANEL), lanes.load(probe.limits, 0, PANEL)
    sure = lanes.where(limits < tally.radius.sure, limits, tally.radius.sure)
    found, in_band = lanes.fill(0, np.float64, PANEL), 0
    for hit in range(hits):
        target, row = targets[probe.hit_targets[hit]], lanes.load(probe.hit_estimates, hit * PANEL, PANEL)
        is_sure = row <= sure
        found = lanes.where(is_sure & (queries != target), found + np.float64(probe.weights[target]), found)
        in_band |= lanes.bits((row <= limits) & ~is_sure)
    lanes.store(probe.column, 0, found)
    for lane in range(len(panel)):
        _add(probe, tally, panel, lane, np.int64(probe.column[lane]))
    for hit in range(hits if in_band else 0):
        index, row = probe.hit_targets[hit], lanes.load(probe.hit_estimates, hit * PANEL, PANEL)
        pending = lanes_in_reach(probe, hit) & lanes.bits((row > sure) & (queries != targets[index]))
        while pending:
            lane, pending = lanes.lowest_bit(pending), pending & (pending - 1)
            distances(probe, probe.panel[lane], targets[index : index + 1], probe.column)
            if probe.column[0] <= tally.radius.r:
                _add(probe, tally, panel, lane, probe.weights[targets[index]])


@inline
def _add(probe: Probe, tally: Tally, panel: Ids, lane: int, weight: Any) -> None:
    tally.counts[panel[lane]] += weight
    if tally.counts[panel[lane]] >= tally.k:
        tally.reach[panel[lane]] = probe.limits[lane] = -1.0


@kernel
def count_among(probe: Probe, tally: Tally, slots: Ids, targets: Ids) -> int:
    """Add each slot's neighbours among `targets` to its count, and close it at k.

    No target may be offered to a slot twice. The slots left open are moved to the front of `slots`, and
    their number is returned.
    """
    return count_in_stretches(probe, tally, slots, targets, False)


@inline
def count_in_stretches(probe: Probe, tally: Tally, slots: Ids, targets: Ids, is_far: bool) -> int:
    """`count_among`, for a caller who may know that the targets are too far to close many slots."""
    slots = slots[: _move_open_to_front(tally.reach, slots)]
    start, stretch = 0, (16 if not probe.plain.for_block else STRETCH if is_far else 128)
    while start < len(targets) and len(slots):
        part = targets[start : start + stretch]
        for first in range(0, len(slots), PANEL):
            panel = slots[first : first + PANEL]
            load_panel(probe, tally.queries, tally.reach, panel)
            _count_hits(probe, tally, panel, part, scan_panel(probe, len(panel), part, True))
        start += stretch
        before = len(slots)
        slots = slots[: _move_open_to_front(tally.reach, slots)]
        # Short stretches pay only while they close slots: each one sets the panels up again.
        stretch = min(STRETCH, stretch * (8 if probe.plain.for_block and 8 * len(slots) > 7 * before else 2))
    return len(slots)
