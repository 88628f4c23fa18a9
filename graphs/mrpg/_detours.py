"""Step 3, Remove-Detours (Algorithm 5): give sampled objects monotonic paths to the objects near them.

A path is monotonic when the distance from its source never falls along it. Greedy-Counting follows such a
path to its end for every r that holds the end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, Space
from farpoint.kernels import (
    Ids,
    Probe,
    Values,
    begin_walk,
    collect_among,
    empty_lists,
    estimates,
    gather,
    kernel,
    links_from,
    select,
    sort,
    subkernel,
)
from farpoint.links import with_links

_PIVOT_WEIGHT = 10
"""How much likelier a pivot is to be a source, since walks pass through pivots."""
_DRAWN_PIVOTS = 100
"""Times K, as in the authors' code."""
_MOST_HOPS = 8
_CHUNK = 256
"""These many sources share one draw of pivots, which a block kernel can then measure."""


class _Search(NamedTuple):
    offsets: NDArray[np.int64]
    links: Ids
    degree: int
    frontier: Ids
    places: Ids  # for each object, its place in the present neighbourhood plus one; otherwise zero
    is_reached: NDArray[np.bool_]  # by place
    pending: Ids


def horizon(degree: int) -> int:
    """How many of a source's nearest objects get a monotonic path. It bounds the paper's array A."""
    return 6 * degree


def sampled_sources(space: Space, graph: Graph, degree: int, spreads: Values) -> Ids:
    """n / 2K objects, mostly pivots, and n / K, mostly of large `spreads`, less the owners of exact lists.

    The paper draws only the first kind. But false positives lie where the data is sparse.
    """
    assert graph.pivots is not None
    rng, size = space.rng("detours"), len(space)
    ranks = np.empty(size)
    ranks[np.argsort(-spreads, kind="stable")] = np.arange(size) + size / 100

    def drawn(count: int, weights: Values) -> NDArray[np.int64]:
        return np.argpartition(rng.exponential(size=size) / weights, count - 1)[:count]

    by_pivots = drawn(-(-size // (2 * degree)), np.where(graph.pivots, _PIVOT_WEIGHT, 1.0))
    sources = np.union1d(by_pivots, drawn(-(-size // degree), ranks**-2))
    return sources[~has_exact_list(graph)[sources]].astype(np.int32)


def has_exact_list(graph: Graph) -> NDArray[np.bool_]:
    flags = np.zeros(len(graph), bool)
    if graph.exact is not None:
        flags[graph.exact.owners] = True
    return flags


def remove_detours(space: Space, graph: Graph, degree: int, spreads: Values) -> Graph:
    """`spreads` says how far from each object its approximate neighbours are."""
    assert graph.pivots is not None
    degree = min(degree, len(space))
    sources, size = sampled_sources(space, graph, degree, spreads), horizon(degree)
    pivots = np.flatnonzero(graph.pivots & ~has_exact_list(graph)).astype(np.int32)
    chains = np.full((len(sources), size + 1), -1, np.int32)

    def task(probe: Probe, start: int, stop: int) -> None:
        count = min(_DRAWN_PIVOTS * degree, len(pivots))
        drawn = np.sort(space.rng(f"pivots {start}").choice(pivots, count, replace=False))
        leads = empty_lists(sources[start:stop], degree)
        collect_among(probe, leads, np.arange(stop - start, dtype=np.int32), drawn)
        frontier, places, pending = (np.zeros(length, np.int32) for length in (degree, len(space), size + 1))
        search = _Search(graph.offsets, graph.links, degree, frontier, places, np.zeros(size, bool), pending)
        _find_chains(probe, search, leads.queries, leads.ids, chains[start:stop])

    space.run(task, len(sources), chunk=_CHUNK)
    is_link = chains[:, 1:] >= 0
    ends = np.stack([chains[:, :-1][is_link], chains[:, 1:][is_link]])
    return with_links(space, graph, ends.ravel(), ends[::-1].ravel())


@kernel
def _find_chains(probe: Probe, search: _Search, sources: Ids, leads: Ids, chains: Ids) -> None:
    for slot in range(len(sources)):
        count = _approach(
            probe, search, sources[slot], leads[slot], _look_around(probe, search, sources[slot])
        )
        size = min(count, len(search.is_reached))
        select(probe.values[:count], probe.found[:count], size)
        sort(probe.values[:size], probe.found[:size])
        _chain_detours(search, sources[slot], probe.found[:size], probe.values[:size], chains[slot])


@subkernel
def _look_around(probe: Probe, search: _Search, source: int) -> int:
    """Measure what lies three hops from `source`, into `found` and `values`. Returns their number.

    Each hop goes on only from the nearest objects of the hop before, which keeps the cost at O(K^2).
    """
    begin_walk(probe, source)
    search.frontier[0] = source
    start, count = 0, _hop(probe, search, source, 1, 0)
    for _ in range(2):
        width = _lead_from(probe, search, start, count, search.degree)
        start, count = count, _hop(probe, search, source, width, count)
    return count


@subkernel
def _approach(probe: Probe, search: _Search, source: int, leads: Ids, count: int) -> int:
    """Add what lies two hops from those pivots among `leads` that the source's own hops did not reach.

    That is how a link leaves a clump whose lists all point inward. The larger the data, the farther the drawn
    pivots are, so the hops go on while they bring the search nearer.
    """
    listed = 0
    while listed < len(leads) and leads[listed] >= 0:
        listed += 1
    start, count, nearest = count, gather(probe, leads[:listed], count), np.inf
    estimates(probe, source, probe.found[start:count], probe.values[start:count])
    for hop in range(_MOST_HOPS):
        before = nearest
        for value in probe.values[start:count]:
            nearest = min(nearest, value)
        if hop >= 2 and nearest >= before:
            break
        width = _lead_from(probe, search, start, count, (search.degree + 1) // 2)
        start, count = count, _hop(probe, search, source, width, count)
    return count


@subkernel
def _lead_from(probe: Probe, search: _Search, start: int, stop: int, most: int) -> int:
    """Make the nearest of `found[start:stop]` the frontier, and return its size."""
    width = min(most, stop - start)
    select(probe.values[start:stop], probe.found[start:stop], width)
    for index in range(width):
        search.frontier[index] = probe.found[start + index]
    return width


@subkernel
def _hop(probe: Probe, search: _Search, source: int, width: int, count: int) -> int:
    before = count
    for middle in search.frontier[:width]:
        count = gather(probe, links_from(search.offsets, search.links, middle)[: 4 * search.degree], count)
    estimates(probe, source, probe.found[before:count], probe.values[before:count])
    return count


@subkernel
def _chain_detours(search: _Search, source: int, near: Ids, values: Values, chain: Ids) -> None:
    """Write `source`, then each of the sorted `near` that no monotonic path reaches, into `chain`.

    Linking the chain in order gives each of them such a path, as in the paper's construction of an MSG. What
    a new link makes reachable needs no link of its own.
    """
    for place in range(len(near)):
        search.places[near[place]], search.is_reached[place] = place + 1, False
    chain[0], length = source, 1
    _mark_reached(search, source, values)
    for place in range(len(near)):
        if not search.is_reached[place]:
            search.is_reached[place] = True
            chain[length], length = near[place], length + 1
            _mark_reached(search, near[place], values)
    for other in near:
        search.places[other] = 0


@subkernel
def _mark_reached(search: _Search, start: int, values: Values) -> None:
    """Mark all that monotonic paths reach from `start`."""
    search.pending[0], height = start, 1
    while height:
        height -= 1
        current = search.pending[height]
        so_far = values[search.places[current] - 1] if search.places[current] else 0.0
        for other in links_from(search.offsets, search.links, current):
            place = search.places[other] - 1
            if place >= 0 and not search.is_reached[place] and values[place] >= so_far:
                search.is_reached[place] = True
                search.pending[height], height = other, height + 1
