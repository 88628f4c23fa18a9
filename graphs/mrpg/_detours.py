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
    estimates,
    gather,
    inline,
    kernel,
    select,
    subkernel,
)

from .._links import Offsets, links_from, with_two_way_links

_PIVOT_WEIGHT = 10
"""How much likelier a pivot is to be sampled, since walks pass through pivots."""


class _Search(NamedTuple):
    offsets: Offsets
    links: Ids
    may_lead: NDArray[np.bool_]  # the pivots without exact lists
    degree: int
    frontier: Ids
    places: Ids  # for each object, its place in the present neighbourhood plus one; otherwise zero
    is_reached: NDArray[np.bool_]  # by place
    pending: Ids


def horizon(degree: int) -> int:
    """How many of a source's nearest objects get a monotonic path: the paper's bound on the array A."""
    return 6 * degree


def sampled_sources(space: Space, graph: Graph, degree: int) -> Ids:
    """n / 2K objects, mostly pivots. Owners of exact lists need no paths."""
    assert graph.pivots is not None
    keys = space.rng("detours").exponential(size=len(space)) / np.where(graph.pivots, _PIVOT_WEIGHT, 1)
    eligible = np.flatnonzero(~has_exact_list(graph))
    return np.sort(eligible[np.argsort(keys[eligible])[: -(-len(space) // (2 * degree))]]).astype(np.int32)


def has_exact_list(graph: Graph) -> NDArray[np.bool_]:
    flags = np.zeros(len(graph), bool)
    if graph.exact is not None:
        flags[graph.exact.owners] = True
    return flags


def remove_detours(space: Space, graph: Graph, degree: int) -> Graph:
    assert graph.pivots is not None
    degree = min(degree, len(space))
    sources, size = sampled_sources(space, graph, degree), horizon(degree)
    may_lead = graph.pivots & ~has_exact_list(graph)
    chains = np.full((len(sources), size + 1), -1, np.int32)

    def task(probe: Probe, start: int, stop: int) -> None:
        frontier, places, pending = (np.zeros(length, np.int32) for length in (degree, len(space), size + 1))
        search = _Search(
            graph.offsets, graph.links, may_lead, degree, frontier, places, np.zeros(size, bool), pending
        )
        _find_chains(probe, search, sources[start:stop], chains[start:stop])

    space.run(task, len(sources), chunk=max(64, len(sources) // 64))
    is_link = chains[:, 1:] >= 0
    return with_two_way_links(space, graph, chains[:, :-1][is_link], chains[:, 1:][is_link])


@kernel
def _find_chains(probe: Probe, search: _Search, sources: Ids, chains: Ids) -> None:
    for slot in range(len(sources)):
        count = _explore(probe, search, sources[slot])
        size = min(count, len(search.is_reached))
        select(probe.values[:count], probe.found[:count], size)
        _sort(probe.values[:size], probe.found[:size])
        _chain_detours(search, sources[slot], probe.found[:size], probe.values[:size], chains[slot])


@subkernel
def _explore(probe: Probe, search: _Search, source: int) -> int:
    """Measure what lies three hops from `source`, and two from its near pivots, into `found` and `values`.

    Each hop goes on only from the nearest objects of the hop before, which keeps the cost at O(K^2).
    """
    degree = search.degree
    begin_walk(probe, source)
    search.frontier[0] = source
    first_hop = _hop(probe, search, source, 1, 0)
    second_hop = _hop(probe, search, source, _lead_from(probe, search, 0, first_hop, degree), first_hop)
    count = _hop(probe, search, source, _lead_from(probe, search, first_hop, second_hop, degree), second_hop)
    # Pivots that are not next to the source move to the front of their stretch.
    pivots_end = first_hop
    for index in range(first_hop, count):
        if search.may_lead[probe.found[index]]:
            probe.found[index], probe.found[pivots_end] = probe.found[pivots_end], probe.found[index]
            probe.values[index], probe.values[pivots_end] = probe.values[pivots_end], probe.values[index]
            pivots_end += 1
    few = (degree + 1) // 2
    from_pivots = _hop(probe, search, source, _lead_from(probe, search, first_hop, pivots_end, few), count)
    return _hop(probe, search, source, _lead_from(probe, search, count, from_pivots, few), from_pivots)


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


@inline
def _sort(values: Values, ids: Ids) -> None:
    for index in range(1, len(ids)):
        value, other, place = values[index], ids[index], index
        while place and values[place - 1] > value:
            values[place], ids[place] = values[place - 1], ids[place - 1]
            place -= 1
        values[place], ids[place] = value, other


@subkernel
def _chain_detours(search: _Search, source: int, near: Ids, values: Values, chain: Ids) -> None:
    """Write `source`, then each of the sorted `near` that no monotonic path reaches, into `chain`.

    Linking the chain in order gives each of them such a path, as in the paper's construction of an MSG. What
    a new link makes reachable needs no link of its own.
    """
    for place in range(len(near)):
        search.places[near[place]], search.is_reached[place] = place + 1, False
    chain[0], length = source, 1
    _spread(search, source, values)
    for place in range(len(near)):
        if not search.is_reached[place]:
            search.is_reached[place] = True
            chain[length], length = near[place], length + 1
            _spread(search, near[place], values)
    for other in near:
        search.places[other] = 0


@subkernel
def _spread(search: _Search, start: int, values: Values) -> None:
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
