"""Best-first search over a graph."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farpoint._runtime.limits import require_memory
from farpoint._search.space import Space
from farpoint.inputs import whole_number
from farpoint.kernels import (
    Ids,
    Lists,
    Probe,
    Values,
    begin_walk,
    empty_lists,
    estimates,
    gather,
    inline,
    kernel,
    lanes,
    links_from,
)

from ._arguments import Links, Offsets, as_graph, id_list, id_rows


class _Search(NamedTuple):
    offsets: Offsets
    links: Ids
    steps: int
    upcoming: tuple[Offsets]
    beam: Ids
    values: Values


def beam_search(
    space: Space,
    graph: Links,
    queries: ArrayLike,
    starts: ArrayLike,
    width: int,
    *,
    count: int | None = None,
    steps: int | None = None,
) -> Lists:
    """For each query, the nearest other objects that a best-first search finds, by estimate.

    A search keeps the `width` nearest objects that it has seen, and follows the links of each.

    Args:
        starts: One id for all queries, one for each, or a row of ids for each. A query that is among its own
            starts begins from its links.
        count: The length of the lists, by default `width`. Longer ones also hold objects that the search
            passed through on its way.
        steps: The most objects whose links one search may follow.
    """
    checked, asking = as_graph(space, graph), id_list(space, "queries", queries)
    given = np.full(len(asking), starts) if np.ndim(starts) == 0 else np.asarray(starts)
    entries = id_rows(space, "starts", given[:, np.newaxis] if given.ndim == 1 else given, len(asking))
    width = whole_number("width", width, 1)
    count = width if count is None else whole_number("count", count, 1)
    most = len(space) if steps is None else min(whole_number("steps", steps, 0), len(space))
    require_memory(12 * len(asking) * count, f"Listing {count:,} neighbours of {len(asking):,} objects")
    lists, width = empty_lists(asking, count), min(width, len(space))

    def task(probe: Probe, start: int, stop: int) -> None:
        beam = np.empty(width, np.int32), np.empty(width)
        search = _Search(checked.offsets, checked.links, most, (checked.offsets.reshape(-1, 1),), *beam)
        _search_each(probe, search, entries, lists, start, stop)

    space.run(task, len(asking), chunk=int(np.clip(len(asking) // (8 * space.threads), 16, 1024)))
    return lists


@kernel
def _search_each(probe: Probe, search: _Search, entries: Ids, lists: Lists, start: int, stop: int) -> None:
    beam, values = search.beam, search.values
    for slot in range(start, stop):
        query, ids, listed_values = lists.queries[slot], lists.ids[slot], lists.values[slot]
        begin_walk(probe, query)
        count = _gather_links(probe, entries[slot], 0)
        for entry in entries[slot]:
            if entry == query:
                count = _gather_links(probe, links_from(search.offsets, search.links, query), count)
        filled = place = listed = 0
        for step in range(search.steps + 1):
            filled, place = advance_beam(probe, query, count, beam, values, filled, place, search.upcoming)
            if place == filled or step == search.steps:
                break
            listed = _listed(ids, listed_values, listed, beam[place], values[place])
            count = _gather_links(probe, links_from(search.offsets, search.links, beam[place]), 0)
            beam[place] = ~beam[place]
        for place in range(filled):
            if beam[place] >= 0:  # the steps ran out before its turn
                listed = _listed(ids, listed_values, listed, beam[place], values[place])
        lists.reach[slot] = listed_values[-1]


@inline
def advance_beam(
    probe: Probe,
    query: int,
    count: int,
    beam: Ids,
    values: Values,
    filled: int,
    place: int,
    upcoming: tuple[NDArray[Any], ...],
) -> tuple[int, int]:
    """One step of `beam_search`, for the kernel of a builder that stores its links in a way of its own.

    Offers the `count` gathered objects to `beam[:filled]`, the nearest found so far, in order of `values`.
    Returns `filled` and `place` anew; both start at 0. The search is over when they are equal. Until then the
    caller gathers the links of `beam[place]`, and stores it as `~id`. For each object that enters the beam,
    its row in each of the 2-D arrays `upcoming` is prefetched.
    """
    estimates(probe, query, probe.found[:count], probe.values)
    for index in range(count):
        other, value = probe.found[index], probe.values[index]
        if filled < len(beam) or value < values[filled - 1]:
            filled = min(filled + 1, len(beam))
            place = min(place, _slide_in(beam, values, filled - 1, other, value))
            for rows in upcoming:
                lanes.prefetch(rows, other * rows.shape[1])
    while place < filled and beam[place] < 0:
        place += 1
    return filled, place


@inline
def _gather_links(probe: Probe, links: Ids, count: int) -> int:
    """`gather`, past any -1."""
    first = 0
    for place in range(len(links) + 1):
        if place == len(links) or links[place] < 0:
            count, first = gather(probe, links[first:place], count), place + 1
    return count


@inline
def _listed(ids: Ids, values: Values, length: int, other: int, value: float) -> int:
    """Offer `other` to a sorted list, and return its new length."""
    if length < len(ids) or value < values[length - 1]:
        length = min(length + 1, len(ids))
        _slide_in(ids, values, length - 1, other, value)
    return length


@inline
def _slide_in(ids: Ids, values: Values, place: int, other: int, value: float) -> int:
    """Overwrite `place`, keeping the list in order. Returns where `other` ends up."""
    while place > 0 and values[place - 1] > value:
        ids[place], values[place] = ids[place - 1], values[place - 1]
        place -= 1
    ids[place], values[place] = other, value
    return place
