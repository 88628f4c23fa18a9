"""Objects filed under their nearest centre, and counts that skip what the triangle inequality rules out."""

from typing import NamedTuple

import numpy as np

from farpoint import Space
from farpoint.kernels import (
    PANEL,
    Ids,
    Probe,
    Tally,
    Values,
    collect_among,
    count_among,
    empty_lists,
    estimates,
    inline,
    kernel,
    widen,
)

LOOSE = -1
"""The home of an object that belongs to no centre. Nothing can skip it."""


class Filing(NamedTuple):
    centres: Ids
    homes: Ids  # for each id, an index into `centres`, or LOOSE
    gaps: Values  # for each id, the estimate from its centre


class _Buckets(NamedTuple):
    """The loose objects are `members[: offsets[0]]`. Each centre's follow, nearest first."""

    members: Ids
    offsets: Ids
    shells: int


def file_by_nearest(space: Space, centres: Ids) -> Filing:
    lists = empty_lists(np.arange(len(space), dtype=np.int32), 1)
    space.run(lambda probe, a, b: collect_among(probe, lists, lists.queries[a:b], centres), len(space))
    nearest, gaps = lists.ids[:, 0], lists.values[:, 0].copy()
    nearest[centres], gaps[centres] = centres, 0.0
    # The extra entry serves the -1 of an object that is infinitely far from every centre.
    index_of = np.full(len(space) + 1, LOOSE, np.int32)
    index_of[centres] = np.arange(len(centres))
    return Filing(centres, index_of[nearest], gaps)


def count_filed(space: Space, tally: Tally, slots: Ids, filing: Filing, targets: Ids, *, shells: int) -> None:
    """Like `count_among`, on all threads: own bucket first, then those in reach, then the loose objects.

    A bucket is cut by distance from its centre into about `shells` parts, each of which can be skipped.
    """
    homes = filing.homes[targets]
    order = np.lexsort((np.where(homes == LOOSE, 0.0, filing.gaps[targets]), homes))
    buckets = _Buckets(targets[order], np.searchsorted(homes[order], range(len(filing.centres) + 1)), shells)
    slots = slots[tally.reach[slots] >= 0]
    slots = slots[np.argsort(filing.homes[tally.queries[slots]], kind="stable")].astype(np.int32)

    def task(probe: Probe, start: int, stop: int) -> None:
        _count(probe, tally, slots[start:stop], filing, buckets, np.empty((2, stop - start), np.int32))

    panels = len(slots) // (PANEL * 4 * space.threads)
    space.run(task, len(slots), chunk=PANEL * min(max(panels, 1), 512))


@kernel
def _count(probe: Probe, tally: Tally, slots: Ids, filing: Filing, buckets: _Buckets, scratch: Ids) -> None:
    start = 0
    while start < len(slots):
        home, stop = filing.homes[tally.queries[slots[start]]], start + 1
        while stop < len(slots) and filing.homes[tally.queries[slots[stop]]] == home:
            stop += 1
        if home != LOOSE:
            _scan_bucket(probe, tally, slots[start:stop], filing, buckets, home, scratch[1])
        start = stop
    for bucket in range(len(filing.centres)):
        kept, asking = 0, 0
        for slot in slots:
            if tally.reach[slot] >= 0:
                slots[kept], scratch[0, asking] = slot, slot
                kept += 1
                asking += filing.homes[tally.queries[slot]] != bucket
        slots = slots[:kept]
        _scan_bucket(probe, tally, scratch[0][:asking], filing, buckets, bucket, scratch[1])
    count_among(probe, tally, slots, buckets.members[: buckets.offsets[0]])


@inline
def _scan_bucket(
    probe: Probe, tally: Tally, slots: Ids, filing: Filing, buckets: _Buckets, bucket: int, chosen: Ids
) -> None:
    members = buckets.members[buckets.offsets[bucket] : buckets.offsets[bucket + 1]]
    if not len(members):
        return
    for index in range(len(slots)):
        chosen[index] = tally.queries[slots[index]]
    estimates(probe, filing.centres[bucket], chosen[: len(slots)], probe.values)
    reach, thickness = tally.radius.possible, -(-len(members) // buckets.shells)
    for start in range(0, len(members), thickness):
        shell, count = members[start : start + thickness], 0
        inner, outer = filing.gaps[shell[0]], widen(probe, filing.gaps[shell[-1]] + reach)
        for index in range(len(slots)):
            chosen[count] = slots[index]
            count += not (probe.values[index] > outer or inner > widen(probe, probe.values[index] + reach))
        count_among(probe, tally, chosen[:count], shell)
