"""Step 2, Connect-SubGraphs (Algorithm 4): make the graph strongly connected."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, Space
from farpoint.kernels import Ids, kernel, links_from
from farpoint.links import beam_search, both_ways, with_links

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
    joined = _join_pieces(
        space, dataclasses.replace(both_ways(space, lists), pivots=graph.pivots, exact=graph.exact)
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
    found = beam_search(space, graph, leaders[1:], starts, _STARTS, count=1, steps=_STARTS * _HOPS)
    ends = np.stack([leaders[1:], found.ids[:, 0]])
    return with_links(space, dataclasses.replace(graph, pivots=pivots), ends.ravel(), ends[::-1].ravel())


@kernel
def _first_links(offsets: NDArray[np.int64], links: Ids, start: int, stop: int, lists: Ids) -> None:
    for source in range(start, stop):
        first = links_from(offsets, links, source)[: lists.shape[1]]
        for place in range(len(first)):
            lists[source, place] = first[place]


@kernel
def _label_pieces(offsets: NDArray[np.int64], links: Ids, pieces: Ids, queue: Ids) -> int:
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
