"""Exact scores: each object's distance to its k-th nearest other object."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import Verifier
from farpoint._runtime.limits import memory_limit
from farpoint._search.graph import ExactLists, Graph
from farpoint._search.space import Space, is_small, new_lists, search_many, search_own
from farpoint.kernels import Ids, Lists, Values

_MOST_LISTED = 2**22
"""List entries held at once, which bounds the memory for any number of queries."""


class Neighbours(NamedTuple):
    """A row for each query: its own copies, then its exact list, then an entry at infinity without end."""

    ids: Ids
    distances: Values
    reached: NDArray[np.int64]  # how many other objects the row holds up to and including each entry

    def column_of(self, rank: int) -> NDArray[np.intp]:
        """The entry of each row that holds its `rank`-th nearest other object, counting from 1."""
        return np.minimum((self.reached < rank).sum(axis=1), self.ids.shape[1] - 1)  # type: ignore[no-any-return]

    def count_within(self, r: float) -> NDArray[np.int64]:
        """How many of each row's objects lie within `r`."""
        return np.where(self.distances <= r, self.reached, 0).max(axis=1)  # type: ignore[no-any-return]

    def distance_to(self, rank: int) -> Values:
        return self.distances[np.arange(len(self.ids)), self.column_of(rank)]


def neighbours_in(space: Space, lists: ExactLists, rows: Any = slice(None)) -> Neighbours:
    owners = lists.owners[rows]
    ids = np.column_stack([owners, lists.ids[rows], np.full_like(owners, -1)])
    distances = np.column_stack([np.zeros(len(owners)), lists.distances[rows], np.full(len(owners), np.inf)])
    weights = np.where(ids >= 0, space.weights[ids], 0)
    weights[:, 0] = np.maximum(weights[:, 0] - 1, 0)
    return Neighbours(ids, distances, weights.cumsum(axis=1))


def batches(space: Space, total: int, length: int) -> Iterator[slice]:
    """Runs of `total` queries whose lists of `length` fit in memory together."""
    step = max(1, _MOST_LISTED // min(length, len(space)))
    return (slice(start, start + step) for start in range(0, total, step))


def scores_of(space: Space, ids: Ids, k: int, graph: Graph | None = None) -> Values:
    """The scores of `ids`. Those that the graph's exact lists hold cost no distances."""
    scores = np.where(space.weights[ids] > k, 0.0, np.inf)
    if k > len(space.ids):
        return scores
    if graph is not None and (lists := graph.exact) is not None:
        _, slots, rows = np.intersect1d(ids, lists.owners, return_indices=True)
        for part in batches(space, len(rows), lists.ids.shape[1]):
            scores[slots[part]] = neighbours_in(space, lists, rows[part]).distance_to(k)
    unknown = np.flatnonzero(np.isinf(scores))
    for part in batches(space, len(unknown), k):
        scores[unknown[part]] = neighbours_in(space, space.nearest(ids[unknown[part]], k)).distance_to(k)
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
    if not search_own(space, lists):
        search_many(space, lists, graph, ties_by_position=False)
    return _distances_to(space, lists, k)


def _distances_to(space: Space, lists: Lists, k: int) -> Values:
    """The distance at which each list, with its query's own copies, holds `k` objects."""
    if len(space) == len(space.ids):
        return lists.values[:, k - 1].copy()
    reached = space.weights[lists.queries] - 1
    scores = np.where(reached >= k, 0.0, np.inf)
    for ids, values in zip(lists.ids.T, lists.values.T, strict=True):
        np.copyto(scores, values, where=reached < k)
        reached += space.weights[ids]
    return scores
