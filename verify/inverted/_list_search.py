"""Counts and exact lists from inverted lists.

A count first follows the query's rarest lists, which are richest in neighbours. That settles it if they hold
k, or if the *prefix* bound leaves no other target in reach: the level of one that has none of the columns
followed is at least their sum, or for sets, their share of the query. Only what is left takes a sweep.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from farpoint import Space
from farpoint.kernels import (
    Ids,
    Lists,
    Probe,
    Radius,
    SparseForm,
    SparseRows,
    Tally,
    book_pairs,
    collect_among,
    empty_lists,
    enter,
    estimates,
    inline,
    is_within,
    kernel,
    lanes,
    sort,
    widen,
)

from ._overlaps import Query, ample, level_bounds, level_of, load_query, need, overlap, prefetch_query
from ._postings import Postings, powered, root
from ._sweep import TARGETS_FOR_A_POSTING, Scratch, new_scratch, sweep_band

_SETTLED = np.float32(-np.inf)
"""In the place of the overlap of a target that has been judged."""


class Effort(NamedTuple):
    """What the rarest lists may cost before a query takes a sweep. The two shares add up to less than 1."""

    at_first: float  # a share of the sweep's cost
    earned: float  # a further share, earned step by step as they yield the neighbours that are wanted
    distance: int  # the entries of a list that take as long as one distance


_EFFORT = Effort(1 / 64, 1 / 8, 64)


class _Goal(NamedTuple):
    wanted: int  # neighbours
    radius: Radius
    level: float  # no neighbour's is higher
    ample: tuple[Any, Any]
    effort: Effort


def search(space: Space, form: SparseForm, index: Postings, state: Tally | Lists) -> None:
    slots, local = np.flatnonzero(state.reach >= 0).astype(np.int32), threading.local()

    def task(probe: Probe, start: int, stop: int) -> None:
        if not hasattr(local, "scratch"):
            local.scratch = new_scratch(index, form.queries)
        given = probe, index, form.queries, space.first_query, local.scratch, slots[start:stop]
        if isinstance(state, Tally):
            _count(*given, state, _EFFORT)
        else:
            _collect(*given, state, empty_lists(slots[:1], state.ids.shape[1]))

    space.run(task, len(slots), chunk=int(np.clip(len(slots) // (8 * space.threads), 32, 8192)))


@kernel
def _count(
    probe: Probe,
    index: Postings,
    rows: SparseRows,
    first_query: int,
    scratch: Scratch,
    slots: Ids,
    tally: Tally,
    effort: Effort,
) -> None:
    for place in range(len(slots)):
        slot, id_ = slots[place], tally.queries[slots[place]]
        prefetch_query(index, rows, tally.queries[slots[min(place + 1, len(slots) - 1)]] - first_query)
        query = load_query(index, rows, first_query, id_, scratch.terms)
        level, sure = level_of(index, tally.radius.possible), level_of(index, tally.radius.sure)
        goal = _Goal(tally.k - tally.counts[slot], tally.radius, level, ample(index, query, sure), effort)
        found = _count_by_rarest(probe, index, query, scratch, goal)
        if found < 0:
            found = _count_by_sweep(probe, index, query, scratch, goal)
        tally.counts[slot] += found
        if found >= goal.wanted:
            tally.reach[slot] = -1.0


@inline
def _count_by_sweep(probe: Probe, index: Postings, query: Query, scratch: Scratch, goal: _Goal) -> int:
    found, swept, must_share = 0, 0, goal.radius.r < index.orthogonal and not query.is_signed
    while swept < len(index.rough_sums):
        hits, swept = sweep_band(probe, index, query, scratch, swept, goal.level, must_share)
        for hit in range(hits):
            target, shared = scratch.hits[hit], scratch.hit_overlaps[hit]
            is_sure = _is_ample(index, query, goal, target, shared)
            if not is_sure and level_bounds(index, query, target, shared)[0] > goal.level:
                continue
            found += _weight_within(probe, index, query, goal, target, is_sure)
            if found >= goal.wanted:
                return found
    return found


@inline
def _is_ample(index: Postings, query: Query, goal: _Goal, target: Any, shared: Any) -> bool:
    """Whether so much overlap makes a neighbour. Sets tie with r by the thousand, so theirs is exact."""
    if shared > goal.ample[0] * abs(index.rough_sums[target]) + goal.ample[1]:
        return True
    return not index.power and level_bounds(index, query, target, shared)[1] <= goal.radius.r


@inline
def _weight_within(
    probe: Probe, index: Postings, query: Query, goal: _Goal, target: Any, is_sure: bool
) -> int:
    """The target's weight, or 0 if it is no neighbour."""
    if not is_sure:
        probe.found[-1] = target
        estimates(probe, query.id, probe.found[-1:], probe.values)
        if not is_within(probe, goal.radius, query.id, probe.found[-1:], 0, probe.values[0]):
            return 0
    weight = np.int64(index.small_weights[target])
    return weight if weight < 255 else probe.weights[target]  # type: ignore[return-value]


@inline
def _count_by_rarest(probe: Probe, index: Postings, query: Query, scratch: Scratch, goal: _Goal) -> int:
    """The neighbours, or as many as are wanted, or -1 if the rarest lists do not settle the query."""
    if query.error == np.inf:
        return -1
    sweep_cost = min(len(index.sums) // TARGETS_FOR_A_POSTING + query.postings, len(index.sums))
    prefix = (goal.level * (1 if index.power else query.sum) + query.error * query.sum) * (1 + 1e-9) + 1e-9
    found, met, followed = _follow_rarest(probe, index, query, scratch, goal, sweep_cost, prefix)
    book_pairs(probe, met)
    is_settled = found >= goal.wanted
    if not is_settled and followed > prefix:
        rest = np.float32(root(index, max(query.sum * (1 + query.error) - followed, 0.0)))
        left = _keep_in_reach(
            probe, index, query, scratch.overlaps, met, rest, need(index, query, goal.level)
        )
        is_settled = left * goal.effort.distance <= sweep_cost
        for target in probe.found[: left if is_settled else 0]:
            found += _weight_within(probe, index, query, goal, target, False) if found < goal.wanted else 0
    for target in probe.found[:met]:
        scratch.overlaps[np.uint32(target)] = 0
    return found if is_settled else -1


@inline
def _follow_rarest(
    probe: Probe, index: Postings, query: Query, scratch: Scratch, goal: _Goal, sweep_cost: int, prefix: float
) -> tuple[int, int, float]:
    """Returns the neighbours found, the targets met in `probe.found`, and the sum of the columns followed."""
    terms, overlaps = scratch.terms, scratch.overlaps
    slope, base = need(index, query, goal.level)
    allowed, pace = (
        np.int64(goal.effort.at_first * sweep_cost),
        np.int64(goal.effort.earned * sweep_cost / goal.wanted),
    )
    found, met, followed, floor = 0, 0, 0.0, 0
    # By classes of size: sorting the lists would cost more than many queries spend on them.
    while floor <= query.postings:
        ceiling = 4 * floor + 8
        for term in range(query.listed):
            if not floor <= terms.sizes[term] < ceiling:
                continue
            first, value = terms.starts[term], terms.values[term]
            for place in range(np.uint64(first), np.uint64(first + terms.sizes[term])):
                target = index.entries[place]["target"]
                if met >= allowed:
                    return found, met, followed
                shared = overlaps[target] + overlap(index.power, value, index.entries[place]["value"])
                overlaps[target], probe.found[np.uint64(met)] = shared, target
                met += 1
                if not index.power:
                    shared += np.float32(lanes.popcount(index.common_bits[target] & query.common_bits))
                if (
                    shared < slope * index.rough_sums[target] + base
                    or shared == _SETTLED
                    or target == query.id
                ):
                    continue
                is_sure = not query.is_signed and _is_ample(index, query, goal, target, shared)
                if is_sure or index.power:
                    weight = _weight_within(probe, index, query, goal, target, is_sure)
                    overlaps[target], found = _SETTLED, found + weight
                    allowed += pace * (weight > 0)
                    if found >= goal.wanted:
                        return found, met, followed
            followed += powered(index, value)
            if followed > prefix:
                return found, met, followed
        floor = ceiling
    return found, met, followed


@inline
def _keep_in_reach(
    probe: Probe, index: Postings, query: Query, overlaps: Any, met: int, rest: Any, needs: tuple[Any, Any]
) -> int:
    """Move to the front of `probe.found[:met]` the unjudged targets that columns of norm `rest` may help."""
    left = 0
    for place in range(met):
        target = np.uint32(probe.found[place])
        most = overlaps[target] + overlap(index.power, rest, np.float32(root(index, index.sums[target])))
        if (
            overlaps[target] > _SETTLED
            and target != query.id
            and not most < needs[0] * index.rough_sums[target] + needs[1]
        ):
            probe.found[place], probe.found[left] = probe.found[left], target
            left += 1
        overlaps[target] = _SETTLED
    return left


@kernel
def _collect(
    probe: Probe,
    index: Postings,
    rows: SparseRows,
    first_query: int,
    scratch: Scratch,
    slots: Ids,
    lists: Lists,
    highs: Lists,
) -> None:
    """`highs` is a list of the least upper bounds. Only targets that may be below its last are measured."""
    for place in range(len(slots)):
        slot, id_ = slots[place], lists.queries[slots[place]]
        query = load_query(index, rows, first_query, id_, scratch.terms)
        for rank in range(highs.ids.shape[1]):
            highs.ids[0, rank], highs.values[0, rank] = -1, np.inf
        level, swept, count = level_of(index, lists.reach[slot]), 0, 0
        while swept < len(index.rough_sums):
            must_share = index.orthogonal > 0 and highs.ids[0, -1] >= 0 and not query.is_signed
            hits, swept = sweep_band(probe, index, query, scratch, swept, level, must_share)
            for hit in range(hits):
                target = scratch.hits[hit]
                low, high = level_bounds(index, query, target, scratch.hit_overlaps[hit])
                if low > level:
                    continue
                if not index.power and low == high:
                    enter(lists, slot, target, low)
                    level = lists.reach[slot]
                    continue
                probe.found[count], probe.values[count] = target, low
                count += 1
                enter(highs, 0, target, high)
                level = min(
                    level, level_of(index, widen(probe, root(index, highs.values[0, -1]) / index.scale))
                )
        left = 0
        for candidate in range(count):
            probe.found[left] = probe.found[candidate]
            left += probe.values[candidate] <= level
        sort(lists.values[slot], lists.ids[slot])
        collect_among(probe, lists, slots[place : place + 1], probe.found[:left])
