"""NNDescent's local join: the objects in one similar-object list are likely to be near one another.

A list's new members form a panel, which meets all its members in one block. What would improve a neighbour
list is only *proposed*, so that threads never write where others read.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import (
    PANEL,
    Ids,
    Lists,
    Probe,
    Values,
    estimate_panel,
    inline,
    kernel,
    lanes,
    links_from,
    subkernel,
)


class Similar(NamedTuple):
    """Each object's neighbours and reverse neighbours, split by whether the last round made the link."""

    new_offsets: NDArray[np.int64]
    new: Ids
    old_offsets: NDArray[np.int64]
    old: Ids
    skip_unchanged: bool  # whether two old members are spared a meeting


class Proposals(NamedTuple):
    owners: Ids
    ids: Ids
    values: Values


class _Scratch(NamedTuple):
    members: Ids
    table: Values  # (members, PANEL): the estimates
    listed: Ids  # (degree, PANEL): the lists of the panel
    panel: Ids
    reach: Values


def propose(probe: Probe, lists: Lists, similar: Similar, start: int, stop: int) -> list[Proposals]:
    """The proposals of the joins of objects `start` to `stop`, in order."""
    degree = lists.ids.shape[1]
    # A hub's reverse neighbours are cut short, to keep a join's cost at K^2.
    most = max(5 * degree // 2, PANEL)
    scratch = _Scratch(
        np.empty(most, np.int32),
        np.empty((most, PANEL)),
        np.zeros((degree, PANEL), np.int32),
        np.zeros(PANEL, np.int32),
        np.empty(PANEL),
    )
    room = 8 * most * (degree + PANEL) + 64 * (stop - start)
    made = []
    while start < stop:
        out = Proposals(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
        start, count = _join_each(probe, lists, similar, start, stop, scratch, out)
        made.append(Proposals(*(column[:count].copy() for column in out)))
    return made


@kernel
def _join_each(
    probe: Probe, lists: Lists, similar: Similar, start: int, stop: int, scratch: _Scratch, out: Proposals
) -> tuple[int, int]:
    """Returns the object at which `out` ran short of room, or `stop`, and the number of proposals."""
    count, degree, most = 0, lists.ids.shape[1], len(scratch.members)
    for source in range(start, stop):
        if count + 2 * most * (degree + PANEL) > len(out.ids):
            return source, count
        new = links_from(similar.new_offsets, similar.new, source)[:most]
        old = links_from(similar.old_offsets, similar.old, source)[: most - len(new)]
        seeking = len(new) if similar.skip_unchanged else len(new) + len(old)
        members = scratch.members[: len(new) + len(old) if seeking else 0]
        for index in range(len(members)):
            member = members[index] = new[index] if index < len(new) else old[index - len(new)]
            lanes.prefetch(lists.reach, member)
            lanes.prefetch(lists.ids, member * degree)
            lanes.prefetch(lists.ids, member * degree + degree - 1)
        for first in range(0, min(seeking, degree), PANEL):
            width = min(PANEL, seeking - first)
            count = _join(probe, lists, members[first:], width, scratch, out, count)
    return stop, count


@subkernel
def _join(
    probe: Probe, lists: Lists, members: Ids, width: int, scratch: _Scratch, out: Proposals, count: int
) -> int:
    """The first `width` members meet all of `members`."""
    estimate_panel(probe, members[:width], members, scratch.table)
    for lane in range(width):
        scratch.panel[lane], scratch.reach[lane] = members[lane], lists.reach[members[lane]]
        own = lists.ids[members[lane]]
        for place in range(len(own)):
            scratch.listed[place, lane] = own[place]
    panel, reach = lanes.load(scratch.panel, 0, PANEL), lanes.load(scratch.reach, 0, PANEL)
    for index in range(len(members)):
        other, estimates = members[index], lanes.load(scratch.table, index * PANEL, PANEL)
        usable = ((1 << width) - 1) & ~lanes.bits(lanes.equal(panel, other))
        pending = usable & lanes.bits(estimates <= reach)
        if pending:
            pending &= ~_lanes_that_list(scratch.listed, other)
        while pending:
            lane = lanes.lowest_bit(pending)
            pending &= pending - 1
            count = _add(out, count, members[lane], other, scratch.table[index, lane])
        # Two members of the panel meet twice. Any other member must take its share from this one meeting.
        pending = usable & lanes.bits(estimates <= lists.reach[other]) if index >= width else 0
        if pending:
            pending &= ~_lanes_listed_by(lists.ids[other], panel)
        while pending:
            lane = lanes.lowest_bit(pending)
            pending &= pending - 1
            count = _add(out, count, other, members[lane], scratch.table[index, lane])
    return count


@inline
def _lanes_that_list(listed: Ids, other: int) -> int:
    matches = lanes.fill(0, np.int32, PANEL)
    for place in range(len(listed)):
        matches = matches - lanes.convert(
            lanes.equal(lanes.load(listed, place * PANEL, PANEL), other), np.int32
        )
    return lanes.bits(matches < 0)  # type: ignore[no-any-return]


@inline
def _lanes_listed_by(own: Ids, panel: Any) -> int:
    matches = lanes.fill(0, np.int32, PANEL)
    for other in own:
        matches = matches - lanes.convert(lanes.equal(panel, other), np.int32)
    return lanes.bits(matches < 0)  # type: ignore[no-any-return]


@inline
def _add(out: Proposals, count: int, owner: int, other: int, value: float) -> int:
    out.owners[count], out.ids[count], out.values[count] = owner, other, value
    return count + 1
