"""NNDescent (Dong, Charikar and Li, WWW 2011): a neighbour's neighbour is likely to be a neighbour.

A round goes in batches of a fixed size. All threads first read and propose, and then each takes the proposals
for its own objects in order, so the number of threads cannot change the result.
"""

import numpy as np
from numpy.typing import NDArray

from farpoint import Space
from farpoint.kernels import Ids, Lists, Probe, begin_walk, estimates, gather, kernel, lanes, offer
from farpoint.links import both_ways

from ._local_join import Proposals, Similar, propose

_BATCH, _CHUNK = 8192, 256
_AHEAD = 8


def fill_at_random(space: Space, lists: Lists) -> None:
    """Offer random objects to every list that has room."""
    short = np.flatnonzero(lists.ids[:, -1] < 0).astype(np.int32)
    degree = lists.ids.shape[1]
    # A run of a shuffled order has no repeats, so one more than `degree` always fills a list.
    rng = space.rng("random start")
    shuffled = rng.permutation(len(space)).astype(np.int32)
    shuffled = np.concatenate([shuffled, shuffled[:degree]])
    starts = rng.integers(len(space), size=len(short))
    space.run(lambda probe, a, b: _offer_runs(probe, lists, short[a:b], shuffled, starts[a:b]), len(short))


def descend(space: Space, lists: Lists, *, rounds: int, tolerance: float, skip_unchanged: bool) -> None:
    """Improve `lists`, whose slots are the ids, until a round changes at most `tolerance` of their entries.

    With `skip_unchanged`, two members of a list meet only if one of them is new since the last round. A list
    with nothing new is then skipped whole. Either way the new come first, since long lists are cut short.
    """
    is_new = lists.ids >= 0
    for _ in range(rounds):
        _round(space, lists, is_new, skip_unchanged=skip_unchanged)
        if np.count_nonzero(is_new) <= tolerance * is_new.size:
            return


def _round(space: Space, lists: Lists, is_new: NDArray[np.bool_], *, skip_unchanged: bool) -> None:
    new, old = (both_ways(space, np.where(chosen, lists.ids, -1)) for chosen in (is_new, ~is_new))
    similar = Similar(new.offsets, new.links, old.offsets, old.links, skip_unchanged)
    before = lists.ids.copy()
    for batch in space.batches(len(space), _BATCH):
        _join_batch(space, lists, similar, batch)
    space.run(
        lambda _probe, a, b: _flag_new(before[a:b], lists.ids[a:b], is_new[a:b]), len(space), chunk=_BATCH
    )


def _join_batch(space: Space, lists: Lists, similar: Similar, batch: range) -> None:
    made: dict[int, list[Proposals]] = {}

    def join(probe: Probe, start: int, stop: int) -> None:
        made[start] = propose(probe, lists, similar, batch.start + start, batch.start + stop)

    space.run(join, len(batch), chunk=_CHUNK)
    in_order = [proposals for start in sorted(made) for proposals in made[start]]
    parts = 1 << (space.threads.bit_length() - 1)

    def accept(probe: Probe, part: int, _stop: int) -> None:
        for proposals in in_order:
            _accept(lists, proposals, part, parts, np.empty(len(proposals.ids) + 1, np.int32))

    space.run(accept, parts, chunk=1)


@kernel
def _accept(lists: Lists, proposals: Proposals, part: int, parts: int, mine: Ids) -> None:
    """Offer the proposals whose owners belong to `part`, of a number of `parts` that is a power of two."""
    count, degree = 0, lists.ids.shape[1]
    for index in range(len(proposals.owners)):
        mine[count] = index
        count += (proposals.owners[index] >> 6) & (parts - 1) == part
    for place in range(count):
        ahead = proposals.owners[mine[min(place + _AHEAD, count - 1)]] * degree
        lanes.prefetch(lists.ids, ahead)
        lanes.prefetch(lists.ids, ahead + degree - 1)
        for back in range(1, 24, 8):
            lanes.prefetch(lists.values, ahead + degree - back)
        index = mine[place]
        offer(lists, proposals.owners[index], proposals.ids[index], proposals.values[index])


@kernel
def _flag_new(before: Ids, after: Ids, is_new: NDArray[np.bool_]) -> None:
    for row in range(len(after)):
        # The entries that stayed are the first of the old ones, still in order.
        stayed = 0
        for place in range(after.shape[1]):
            is_old = after[row, place] == before[row, stayed]
            is_new[row, place] = (after[row, place] >= 0) & (not is_old)
            stayed += is_old


@kernel
def _offer_runs(probe: Probe, lists: Lists, sources: Ids, shuffled: Ids, starts: Ids) -> None:
    for slot in range(len(sources)):
        begin_walk(probe, sources[slot])
        run = shuffled[starts[slot] : starts[slot] + lists.ids.shape[1] + 1]
        found = probe.found[: gather(probe, run, 0)]
        estimates(probe, sources[slot], found, probe.values)
        for index in range(len(found)):
            offer(lists, sources[slot], found[index], probe.values[index])
