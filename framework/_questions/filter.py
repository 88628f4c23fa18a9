"""The filtering phase: Greedy-Counting (the paper's Algorithm 2), and the verdict from exact lists."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._search.graph import ExactLists, Graph
from farpoint._search.space import Space
from farpoint.kernels import (
    Ids,
    Probe,
    Radius,
    Values,
    begin_walk,
    estimates_within,
    gather,
    inline,
    is_within,
    kernel,
    lanes,
)

_BATCH = 32
"""Links measured at a time, so that a hub's thousands are not all measured for the sake of a few."""


class Links(NamedTuple):
    offsets: NDArray[np.int64]
    links: Ids
    pivots: NDArray[np.bool_]
    entries: Ids  # a row of links for each id after the graph's own


def links_of(graph: Graph, entries: Ids | None = None) -> Links:
    """A checked graph, for kernels."""
    assert graph.pivots is not None
    return Links(
        graph.offsets, graph.links, graph.pivots, np.empty((0, 0), np.int32) if entries is None else entries
    )


def pivot_budget(k: int) -> int:
    """How many pivots beyond r one walk may pass through.

    The paper sets no bound, but then an outlier's walk covers every pivot that can be reached. Stopping early
    only adds a candidate.
    """
    return min(32 + 2 * k, 1024)


def greedy_counts(
    space: Space, graph: Graph, queries: Ids, r: float, k: int, entries: Ids | None = None
) -> NDArray[np.int64]:
    """A lower bound on each query's number of neighbours, which stops growing once it reaches k."""
    tally, links, budget = space.tally(queries, r, k), links_of(graph, entries), pivot_budget(k)

    def task(probe: Probe, start: int, stop: int) -> None:
        queues = np.empty(min(k, len(space)) + _BATCH, np.int32), np.empty(budget, np.int32)
        _count_each(
            probe, links, tally.radius, k, tally.queries[start:stop], tally.counts[start:stop], *queues
        )

    space.run(task, len(queries), chunk=max(64, min(4096, len(queries) // (8 * space.threads))))
    return tally.counts


@kernel
def _count_each(
    probe: Probe, graph: Links, radius: Radius, k: int, queries: Ids, counts: Ids, near: Ids, far: Ids
) -> None:
    for slot in range(len(queries)):
        counts[slot] += greedy_count(probe, graph, radius, k - counts[slot], queries[slot], near, far)


@inline
def greedy_count(
    probe: Probe, graph: Links, radius: Radius, wanted: int, query: int, near: Ids, far: Ids
) -> int:
    """The weight of the neighbours that a walk from `query` finds, stopping at `wanted`.

    `near` queues the objects within r, and needs room for `wanted + _BATCH`. `far` queues the pivots beyond
    r, which wait until nothing else is left; its length is their budget.
    """
    begin_walk(probe, query)
    near[0] = query
    count, near_head, near_tail, far_head, far_tail = 0, 0, 1, 0, 0
    while count < wanted and (near_head < near_tail or far_head < far_tail):
        if near_head < near_tail:
            source, near_head = near[near_head], near_head + 1
        else:
            source, far_head = far[far_head], far_head + 1
        if source < len(graph.pivots):
            links = graph.links[graph.offsets[source] : graph.offsets[source + 1]]
        else:
            links = graph.entries[source - len(graph.pivots)]
        for start in range(0, len(links), _BATCH):
            found = probe.found[: gather(probe, links[start : start + _BATCH], 0)]
            for other in found:
                lanes.prefetch(graph.pivots, other)
            estimates_within(probe, query, found, radius.possible, probe.values)
            for index in range(len(found)):
                other = found[index]
                if is_within(probe, radius, query, found, index, probe.values[index]):
                    count += probe.weights[other]
                    if near_tail < len(near):
                        near[near_tail], near_tail = other, near_tail + 1
                elif graph.pivots[other] and far_tail < len(far):
                    far[far_tail], far_tail = other, far_tail + 1
            if count >= wanted:
                break
    return count


def exact_counts(
    space: Space, lists: ExactLists, ids: Ids, r: float, k: int
) -> tuple[Ids, NDArray[np.int64]]:
    """Those of `ids` that their exact lists settle, and their counts as a verifier would give them."""
    rows = np.flatnonzero(np.isin(lists.owners, ids, kind="table"))
    owners, counts = lists.owners[rows], np.empty(len(rows), np.int64)
    _count_listed(lists.ids, lists.distances, space.weights, rows, r, counts)
    counts += space.weights[owners] - 1
    # A list that ends inside r says nothing of the objects after it.
    is_whole = (lists.distances[rows, -1] > r) | (lists.ids.shape[1] >= len(space) - 1)
    is_settled = is_whole | (counts >= k)
    return owners[is_settled], counts[is_settled]


@kernel
def _count_listed(ids: Ids, distances: Values, weights: Ids, rows: Ids, r: float, counts: Ids) -> None:
    for slot in range(len(rows)):
        row, count, place = rows[slot], 0, 0
        while place < ids.shape[1] and ids[row, place] >= 0 and distances[row, place] <= r:
            count += weights[ids[row, place]]
            place += 1
        counts[slot] = count
