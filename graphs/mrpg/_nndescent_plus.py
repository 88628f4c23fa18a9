"""Step 1, NNDescent+: approximate K-NN lists from a partitioned start, pivots, and exact K'-NN lists."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, Space
from farpoint.kernels import (
    Lists,
    Probe,
    VantageTree,
    collect_among,
    empty_lists,
    kernel,
    members,
    vantage_tree,
)
from farpoint.links import with_exact_lists, with_links

from .._descent import descend, fill_at_random

_PIVOT_ROUNDS = 2
"""The vantage points just above the leaves are pivots. Those of 15 rounds would be a fifth of all."""


def tolerance_for(listed_share: float) -> float:
    """The descent ends when a round changes this share of the entries.

    The last lists to settle are those of sparse objects. The more get exact lists, the sooner it may end.
    """
    return min(0.01 + 2 * listed_share, 0.15)


def nearest_lists(
    space: Space,
    degree: int,
    *,
    partitions: int,
    cell_start: bool,
    rounds: int,
    tolerance: float,
    skip_unchanged: bool,
) -> tuple[Lists, NDArray[np.bool_]]:
    """Each object's approximate `degree` nearest, and which objects are pivots."""
    degree = max(1, min(degree, len(space) - 1))
    pivots = np.zeros(len(space), bool)
    with space.step("partition"):
        everyone = np.arange(len(space), dtype=np.int32)
        lists = space.rough_nearest(degree, cells=3) if cell_start else empty_lists(everyone, degree)
        rng = space.rng("partition")
        for partition in range(partitions):
            tree = vantage_tree(space, 2 * degree, rng)
            _meet_in_leaves(space, lists, tree)
            if tree.depth and partition < _PIVOT_ROUNDS:
                pivots[tree.vantage[2 ** (tree.depth - 1) :]] = True
        fill_at_random(space, lists)
    with space.step("descent"):
        descend(space, lists, rounds=rounds, tolerance=tolerance, skip_unchanged=skip_unchanged)
    return lists, pivots


def _meet_in_leaves(space: Space, lists: Lists, tree: VantageTree) -> None:
    """Algorithm 3: a near leaf is a ball around its vantage point, so its objects are near one another."""
    near_leaves = -(-(2**tree.depth) // 2)
    space.run(lambda probe, start, stop: _meet(probe, lists, tree, start, stop), near_leaves, chunk=64)


@kernel
def _meet(probe: Probe, lists: Lists, tree: VantageTree, start: int, stop: int) -> None:
    for near_leaf in range(start, stop):
        leaf = members(tree, 2 * near_leaf)
        collect_among(probe, lists, leaf, leaf)


def linked(space: Space, lists: Lists, pivots: NDArray[np.bool_], count: int, length: int) -> Graph:
    """The lists as a graph, with `count` exact lists in the place of their owners' approximate ones."""
    no_links = np.empty((len(space), 0), np.int32)
    graph = with_exact_lists(space, no_links, count, length, near=lists)
    if graph.exact is not None:
        lists.ids[graph.exact.owners] = -1
    is_link = lists.ids >= 0
    graph = with_links(space, graph, np.repeat(lists.queries, is_link.sum(axis=1)), lists.ids[is_link])
    return dataclasses.replace(graph, pivots=pivots)
