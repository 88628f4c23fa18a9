"""NNDescent (Dong, Charikar and Li, WWW 2011): a neighbour's neighbour is likely to be a neighbour.

Each round reads a snapshot of the lists, and each object writes only its own, so threads cannot change the
result.
"""

import numpy as np
from numpy.typing import NDArray

from farpoint import Space
from farpoint.kernels import (
    Ids,
    Lists,
    Probe,
    begin_walk,
    estimates,
    gather,
    inline,
    kernel,
    lanes,
    macro,
    offer,
)

from ._links import Offsets, both_ways, links_from


def fill_at_random(space: Space, lists: Lists) -> None:
    """Offer random objects to every list that has room."""
    short = np.flatnonzero(lists.ids[:, -1] < 0).astype(np.int32)
    degree = lists.ids.shape[1]
    # A run of a shuffled order has no repeats, so one more than `degree` always fills a list.
    rng = space.rng("random start")
    shuffled = rng.permutation(len(space)).astype(np.int32)
    shuffled, starts = (
        np.concatenate([shuffled, shuffled[:degree]]),
        rng.integers(len(space), size=len(short)),
    )
    space.run(lambda probe, a, b: _offer_runs(probe, lists, short[a:b], shuffled, starts[a:b]), len(short))


def descend(space: Space, lists: Lists, *, rounds: int, tolerance: float, skip_unchanged: bool) -> None:
    """Improve `lists`, whose slots are the ids, until a round changes at most `tolerance` of their entries.

    With `skip_unchanged`, a path of two links is followed only if one of them is new since the last round.
    """
    is_new = lists.ids >= 0
    for _ in range(rounds):
        _round(space, lists, is_new)
        if np.count_nonzero(is_new) <= tolerance * is_new.size:
            return
        if not skip_unchanged:
            is_new = lists.ids >= 0


def _round(space: Space, lists: Lists, is_new: NDArray[np.bool_]) -> None:
    new, old = both_ways(space, lists.ids, is_new), both_ways(space, lists.ids, ~is_new & (lists.ids >= 0))
    snapshot = (new.offsets, new.links), (old.offsets, old.links)
    space.run(lambda probe, start, stop: _improve(probe, lists, *snapshot, start, stop, is_new), len(space))


@inline
def _offer_found(probe: Probe, lists: Lists, source: int, start: int, stop: int) -> None:
    found = probe.found[start:stop]
    estimates(probe, source, found, probe.values)
    worst = lists.values[source, -1]
    for index in range(len(found)):
        if probe.values[index] < worst:
            offer(lists, source, found[index], probe.values[index])
            worst = lists.values[source, -1]


@kernel
def _offer_runs(probe: Probe, lists: Lists, sources: Ids, shuffled: Ids, starts: Ids) -> None:
    for index in range(len(sources)):
        begin_walk(probe, sources[index])
        count = gather(probe, shuffled[starts[index] : starts[index] + lists.ids.shape[1] + 1], 0)
        _offer_found(probe, lists, sources[index], 0, count)


@macro
def _similar(graph: tuple[Offsets, Ids], source: int, degree: int) -> Ids:
    """The paper's similar-object list. A hub's reverse neighbours are cut short, to keep the cost at K^2."""
    return links_from(graph[0], graph[1], source)[: 2 * degree]


@inline
def _fetch_lists(graph: tuple[Offsets, Ids], sources: Ids) -> None:
    for source in sources:
        for line in range(3):
            lanes.prefetch(graph[1], graph[0][source] + 16 * line)


@kernel
def _improve(
    probe: Probe,
    lists: Lists,
    new: tuple[Offsets, Ids],
    old: tuple[Offsets, Ids],
    start: int,
    stop: int,
    is_new: NDArray[np.bool_],
) -> None:
    degree = lists.ids.shape[1]
    for source in range(start, stop):
        own, by_new, by_old = lists.ids[source], _similar(new, source, degree), _similar(old, source, degree)
        _fetch_lists(new, by_new)
        _fetch_lists(old, by_new)
        _fetch_lists(new, by_old)
        listed = degree
        while listed and own[listed - 1] < 0:
            listed -= 1
        begin_walk(probe, source)
        count = gather(probe, by_new, gather(probe, own[:listed], 0))
        for middle in by_new:
            count = gather(probe, _similar(new, middle, degree), count)
            count = gather(probe, _similar(old, middle, degree), count)
        for middle in by_old:
            count = gather(probe, _similar(new, middle, degree), count)
        _offer_found(probe, lists, source, listed, count)
        # The entries that stayed are still in their old order, which `found` begins with.
        stayed = 0
        for place in range(degree):
            is_old = stayed < listed and own[place] == probe.found[stayed]
            is_new[source, place] = own[place] >= 0 and not is_old
            stayed += is_old
