"""Step 1, NNDescent+: approximate K-NN lists from a partitioned start, pivots, and exact K'-NN lists."""

import numpy as np
from numpy.typing import NDArray

from farpoint import ExactLists, Graph, Space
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

from .._descent import descend, fill_at_random
from .._links import with_links

_PIVOT_ROUNDS = 2
"""The vantage points just above the leaves are pivots. Those of 15 rounds would be a fifth of all."""
_TOLERANCE = 0.15
"""The descent ends when a round changes this share of the entries. The next would change far fewer."""


def nearest_lists(
    space: Space, degree: int, *, partitions: int, cell_start: bool, rounds: int, skip_unchanged: bool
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
        descend(space, lists, rounds=rounds, tolerance=_TOLERANCE, skip_unchanged=skip_unchanged)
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


def exact_lists(space: Space, lists: Lists, count: int, exact_degree: int) -> ExactLists | None:
    """Exact lists for the `count` objects whose approximate neighbours are farthest away in sum."""
    if not count:
        return None
    sparsest = np.argsort(-_distance_sums(space, lists), kind="stable")[:count]
    return space.nearest(np.sort(sparsest), exact_degree)


def _distance_sums(space: Space, lists: Lists) -> NDArray[np.float64]:
    """Over each object's K nearest input objects, so a folded copy counts as often as it occurs."""
    if space.weights.max() == 1:
        return lists.values.sum(axis=1)  # type: ignore[no-any-return]
    sums, room = np.zeros(len(space)), lists.ids.shape[1] - (space.weights - 1)
    for ids, values in zip(lists.ids.T, lists.values.T, strict=True):
        taken = np.clip(room, 0, space.weights[ids])
        sums += np.where(taken > 0, values, 0) * taken
        room -= taken
    return sums


def linked(space: Space, lists: Lists, pivots: NDArray[np.bool_], exact: ExactLists | None) -> Graph:
    """The lists as a graph, with each exact list in the place of its owner's approximate one."""
    if exact is not None:
        lists.ids[exact.owners] = -1
    approximate = Graph.from_lists(lists.ids)
    graph = Graph(approximate.offsets, approximate.links, pivots, exact)
    if exact is None:
        return graph
    is_link = exact.ids >= 0
    return with_links(space, graph, np.repeat(exact.owners, is_link.sum(axis=1)), exact.ids[is_link])
