"""Exact lists for any graph: the paper's Property 3."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from farpoint._search.graph import Graph
from farpoint._search.space import Space
from farpoint.inputs import whole_number
from farpoint.kernels import Lists

from ._arguments import Links, as_graph
from ._edits import with_links
from ._search import beam_search

_NEAREST, _STEPS = 25, 8


def with_exact_lists(
    space: Space, graph: Links, count: int, length: int, *, near: Lists | None = None
) -> Graph:
    """The graph with exact lists of `length`, and links along them, for its `count` sparsest objects.

    They are those whose nearest objects are farthest away in sum: the likely outliers. Any lists that the
    graph had are replaced.

    Args:
        near: Approximate nearest objects of every id. By default a short search from each object finds them.
    """
    checked, length = as_graph(space, graph), whole_number("length", length, 1)
    if not (count := whole_number("count", count, 0)):
        return dataclasses.replace(checked, exact=None)
    if near is None:
        everyone, width = np.arange(len(space)), max(1, min(_NEAREST, len(space) - 1))
        near = beam_search(space, checked, everyone, everyone, width, steps=_STEPS)
    exact = space.nearest(
        np.sort(near.queries[np.argsort(-_distance_sums(space, near), kind="stable")[:count]]), length
    )
    is_link = exact.ids >= 0
    linked = with_links(space, checked, np.repeat(exact.owners, is_link.sum(axis=1)), exact.ids[is_link])
    return dataclasses.replace(linked, exact=exact)


def _distance_sums(space: Space, lists: Lists) -> NDArray[np.float64]:
    """Over each object's nearest input objects, so a folded copy counts as often as it occurs."""
    if space.weights.max() == 1:
        return lists.values.sum(axis=1)  # type: ignore[no-any-return]
    sums, room = np.zeros(len(lists.ids)), lists.ids.shape[1] - (space.weights[lists.queries] - 1)
    for ids, values in zip(lists.ids.T, lists.values.T, strict=True):
        taken = np.clip(room, 0, space.weights[ids])
        sums += np.where(taken > 0, values, 0) * taken
        room -= taken
    return sums
