"""Puts a metric's screen in front of its estimates.

The two kernels here have the forms of a block kernel and of a bound, and reach the metric by address. So
they are compiled once for all screens, and only when one is first used.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import lanes
from ._compile import inline
from ._entries import block_entry, bound_entry, call_block, call_list, call_sieve, flatten, sieve_entry
from ._packed import PANEL, STRETCH, Ids, Screen, Values

_FEW_LANES = 5
"""Up to this many passing queries are quicker one by one than as a panel."""
_LONGEST_REST = 127
"""After a call in which it saved under half of the work, a screen rests for twice as many calls as before."""
_RESTING, _REST = PANEL + 1, PANEL + 2


class Entries(NamedTuple):
    """The address of some kernels' data, and those of their list and block forms, or 0."""

    context: int
    for_list: int
    for_block: int


class _Screening(NamedTuple):
    metric: Entries
    screen: Entries
    first_query: int
    ledger: NDArray[np.int64]
    passed_lanes: NDArray[np.uint32]  # for each hit
    passed: Ids  # (PANEL + 1, STRETCH): targets to measure, for each lane and, last, for the whole panel
    passed_hits: Ids  # the hit that each of them is
    counts: Ids  # the length of each row of `passed`, the calls left to rest, and the last rest
    found: Ids
    places: Ids
    estimates: Values
    columns: Values  # (2, STRETCH)


def screened(metric: Entries, screen: Screen, first_query: int, ledger: Ids) -> tuple[Entries, Any]:
    """The entries that estimate only what passes `screen`, and what must be kept alive for them."""
    own = screen.data()
    own_context, own_kind = flatten(own)
    entries = Entries(
        own_context.ctypes.data,
        bound_entry(screen.bound, own_kind) if screen.bound else 0,
        sieve_entry(screen.block, own_kind) if screen.block else 0,
    )
    passed, passed_hits = np.empty((2, PANEL + 1, STRETCH), np.int32)
    found, places = np.empty((2, STRETCH + 1), np.int32)
    data = _Screening(
        *(metric, entries, first_query, ledger, np.empty(STRETCH + 1, np.uint32), passed, passed_hits),
        *(
            np.zeros(PANEL + 3, np.int32),
            found,
            places,
            np.empty((STRETCH + 1, PANEL)),
            np.empty((2, STRETCH)),
        ),
    )
    context, kind = flatten(data)
    for_list = bound_entry(_estimate_within, kind) if screen.bound else 0
    return Entries(context.ctypes.data, for_list, block_entry(_block, kind)), (
        own,
        own_context,
        data,
        context,
    )


@inline
def _call(data: _Screening, entries: Entries, query: int, targets: Ids, limit: float, out: Values) -> None:
    given = (entries.context, np.intp(query), targets, out, query + data.first_query, limit)
    call_list(entries.for_list, data.ledger, given)


@inline
def _estimate_within(data: _Screening, query: int, targets: Ids, limit: float, out: Values) -> None:
    _call(data, data.screen, query, targets, limit, out)
    count = 0
    for index in range(len(targets)):
        data.found[count], data.places[count] = targets[index], index
        count += not out[index] > limit
        out[index] = np.inf
    _call(data, data.metric, query, data.found[:count], limit, data.columns[0])
    for index in range(count):
        out[data.places[index]] = data.columns[0, index]


@inline
def _block(
    data: _Screening, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
) -> int:
    metric, counts, reach = data.metric, data.counts, lanes.load(limits, 0, PANEL)
    if metric.for_block and (counts[_RESTING] > 0 or lanes.bits(reach >= np.inf)):
        counts[_RESTING] = max(counts[_RESTING] - 1, 0)
        given = (metric.context, queries, targets, limits, hit_targets, out)
        return call_block(metric.for_block, data.ledger, given)  # type: ignore[no-any-return]
    hits = _sort_passes(data, queries, targets, limits, hit_targets, out)
    cost, column = 0, data.columns[1]
    for lane in range(len(queries)):
        passed = data.passed[lane][: counts[lane]]
        if len(passed):
            if data.screen.for_list:
                _estimate_within(data, queries[lane], passed, limits[lane], column)
            else:
                _call(data, metric, queries[lane], passed, limits[lane], column)
            for index in range(len(passed)):
                out[data.passed_hits[lane, index], lane] = column[index]
            cost += len(passed)
    passed = data.passed[PANEL][: counts[PANEL]]
    if len(passed):
        given = (metric.context, queries, passed, limits, data.found, data.estimates)
        for index in range(call_block(metric.for_block, data.ledger, given)):
            hit = data.passed_hits[PANEL, data.found[index]]
            lanes.store(out, hit * PANEL, lanes.load(data.estimates, index * PANEL, PANEL))
    if data.screen.for_block and 2 * (cost // _FEW_LANES + len(passed)) > len(targets):
        counts[_RESTING] = counts[_REST] = min(2 * counts[_REST] + 1, _LONGEST_REST)
    else:
        counts[_REST] //= 2
    return hits


@inline
def _sort_passes(
    data: _Screening, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
) -> int:
    """Make each target that passes a hit with infinite estimates, and list it for measuring."""
    screen, hits, is_open = data.screen, len(targets), lanes.bits(lanes.load(limits, 0, PANEL) >= 0)
    if screen.for_block:
        given = (screen.context, queries, targets, limits, hit_targets, data.passed_lanes)
        hits = call_sieve(screen.for_block, data.ledger, given)
    else:
        for index in range(hits):
            hit_targets[index], data.passed_lanes[index] = index, is_open
    for lane in range(PANEL + 1):
        data.counts[lane] = 0
    most_alone = _FEW_LANES if screen.for_block and data.metric.for_block else PANEL
    for hit in range(hits):
        lanes.store(out, hit * PANEL, lanes.fill(np.inf, np.float64, PANEL))
        passing = np.int64(data.passed_lanes[hit]) & is_open
        if lanes.popcount(np.uint64(passing)) > most_alone:
            passing = np.int64(1 << PANEL)
        while passing:
            lane, passing = lanes.lowest_bit(passing), passing & (passing - 1)
            place = data.counts[lane]
            data.passed[lane, place], data.passed_hits[lane, place] = targets[hit_targets[hit]], hit
            data.counts[lane] += 1
    return hits
