"""Exact scores: each object's distance to its k-th nearest other object."""

import numpy as np

from farpoint._plugins.contracts import Verifier
from farpoint._runtime.limits import memory_limit
from farpoint._search.graph import Graph
from farpoint._search.lists import batches, new_lists, scores_in
from farpoint._search.space import Space, is_small, searcher_of
from farpoint.kernels import Ids, Values


def scores_of(space: Space, ids: Ids, k: int, graph: Graph | None = None) -> Values:
    """The scores of `ids`. Those that the graph's exact lists hold cost no distances."""
    scores = np.where(space.weights[ids] > k, 0.0, np.inf)
    if k > len(space.ids):
        return scores
    if graph is not None and (lists := graph.exact) is not None:
        _, slots, rows = np.intersect1d(ids, lists.owners, return_indices=True)
        for part in batches(space, len(rows), lists.ids.shape[1]):
            listed = lists.ids[rows[part]], lists.distances[rows[part]]
            scores[slots[part]] = scores_in(space.weights, ids[slots[part]], *listed, k)
    unknown = np.flatnonzero(np.isinf(scores))
    for part in batches(space, len(unknown), k):
        found = space.nearest(ids[unknown[part]], k)
        scores[unknown[part]] = scores_in(space.weights, found.owners, found.ids, found.distances, k)
    return scores


def all_scores(space: Space, k: int, verifier: Verifier, graph: Graph | None = None) -> Values:
    """The score of every id."""
    if k >= len(space.ids):
        return np.full(len(space), np.inf)
    if not is_small(space) and (found := verifier.scores(space, k)) is not None:
        left = np.flatnonzero(np.isnan(found))
        found[left] = scores_of(space, left, k)
        return found
    if 12 * len(space) * min(k, len(space)) > memory_limit() / 4:
        return scores_of(space, np.arange(len(space)), k, graph)  # a few lists at a time, for more pairs
    lists = new_lists(space, np.arange(len(space), dtype=np.int32), k)
    lists.reach[space.weights > k] = -1.0
    searcher_of(space).list_many(lists, graph)
    if len(space) == len(space.ids):  # there are no copies
        return lists.values[:, k - 1].copy()
    return scores_in(space.weights, lists.queries, lists.ids, lists.values, k)
