"""Step 2, Connect-SubGraphs (Algorithm 4): make the graph strongly connected."""

import dataclasses

import numpy as np

from farpoint import Graph, Space
from farpoint.kernels import Ids, Probe, estimates, kernel

from .._links import Offsets, both_ways, links_from, with_links, with_two_way_links

_STARTS = 8
_HOPS = 10


def connect_subgraphs(space: Space, graph: Graph, degree: int) -> Graph:
    """Give each K-NN link its reverse, then join the pieces by two-way links between near objects."""
    lists = np.full((len(space), min(degree, len(space))), -1, np.int32)
    space.run(
        lambda _probe, start, stop: _first_links(graph.offsets, graph.links, start, stop, lists),
        len(space),
        chunk=16384,
    )
    undirected = both_ways(space, lists, lists >= 0)
    joined = _join_pieces(
        space, dataclasses.replace(graph, offsets=undirected.offsets, links=undirected.links)
    )
    if graph.exact is None:
        return joined
    # The rest of an exact list stays one-way: its far end has little use for a link to a likely outlier.
    rest = graph.exact.ids[:, degree:]
    return with_links(space, joined, np.repeat(graph.exact.owners, (rest >= 0).sum(axis=1)), rest[rest >= 0])


def _join_pieces(space: Space, graph: Graph) -> Graph:
    """Links a pivot of each piece to an object of an earlier piece, so the pieces form a tree."""
    assert graph.pivots is not None
    pieces = np.full(len(space), -1, np.int32)
    count = _label_pieces(graph.offsets, graph.links, pieces, np.empty(len(space), np.int32))
    if count == 1:
        return graph
    rng = space.rng("connect")
    # Largest piece first, and in each piece the pivots first, in random order.
    rank = np.argsort(np.argsort(-np.bincount(pieces), kind="stable"))[pieces]
    order = np.lexsort([rng.random(len(space)), ~graph.pivots, rank])
    leaders = order[np.searchsorted(rank[order], np.arange(count))].astype(np.int32)
    pivots = graph.pivots.copy()
    pivots[leaders] = True  # a piece may have had none
    candidates = order[pivots[order]].astype(np.int32)
    earlier = np.searchsorted(rank[candidates], np.arange(1, count))
    starts = candidates[rng.integers(earlier[:, np.newaxis], size=(count - 1, _STARTS))]
    queries, found = leaders[1:], np.empty(count - 1, np.int32)

    def search(probe: Probe, start: int, stop: int) -> None:
        _search(probe, graph.offsets, graph.links, queries[start:stop], starts[start:stop], found[start:stop])

    space.run(search, count - 1, chunk=64)
    return with_two_way_links(space, dataclasses.replace(graph, pivots=pivots), queries, found)


@kernel
def _first_links(offsets: Offsets, links: Ids, start: int, stop: int, lists: Ids) -> None:
    for source in range(start, stop):
        first = links_from(offsets, links, source)[: lists.shape[1]]
        for place in range(len(first)):
            lists[source, place] = first[place]


@kernel
def _label_pieces(offsets: Offsets, links: Ids, pieces: Ids, queue: Ids) -> int:
    """Breadth-first search over two-way links. Returns the number of pieces."""
    count = 0
    for root in range(len(pieces)):
        if pieces[root] < 0:
            pieces[root], queue[0], head, tail = count, root, 0, 1
            while head < tail:
                for other in links_from(offsets, links, queue[head]):
                    if pieces[other] < 0:
                        pieces[other], queue[tail], tail = count, other, tail + 1
                head += 1
            count += 1
    return count


@kernel
def _search(probe: Probe, offsets: Offsets, links: Ids, queries: Ids, starts: Ids, found: Ids) -> None:
    """For each query, the nearest object that a greedy walk from one of its starts arrives at."""
    for slot in range(len(queries)):
        found[slot], best = starts[slot, 0], np.inf
        for attempt in range(starts.shape[1]):
            options, nearest = starts[slot][attempt : attempt + 1], np.inf
            for _ in range(_HOPS + 1):
                estimates(probe, queries[slot], options, probe.values)
                current = -1
                for index in range(len(options)):
                    if probe.values[index] < nearest:
                        current, nearest = options[index], probe.values[index]
                if current < 0:
                    break
                if nearest < best:
                    found[slot], best = current, nearest
                options = links_from(offsets, links, current)
