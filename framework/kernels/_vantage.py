"""A balanced vantage-point tree: the paper's Algorithm 3, split at the median with ties by id."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ._compile import inline, kernel, macro
from ._lists import select
from ._packed import Ids, Values
from ._probe import Probe, estimates


class _Space(Protocol):
    """What a tree needs of a `farpoint.Space`."""

    def __len__(self) -> int: ...
    def run(self, task: Callable[[Probe, int, int], object], total: int, *, chunk: int) -> None: ...


class VantageTree(NamedTuple):
    """Node 1 is the root, and node i has the near child 2i and the far child 2i + 1.

    The nodes from `2**depth` on are the leaves. Every node owns a run of `order`: see `members`.
    """

    depth: int
    order: Ids
    vantage: Ids  # for each inner node
    nearest: Values  # for each node, the least and greatest estimate from its parent's vantage point
    farthest: Values


def vantage_tree(space: _Space, leaf_size: int, rng: np.random.Generator) -> VantageTree:
    """A tree over all objects with at most `leaf_size` >= 2 in a leaf."""
    depth = max(0, (len(space) - 1) // leaf_size).bit_length()
    order = np.arange(len(space), dtype=np.int32)
    tree = VantageTree(depth, order, np.zeros(2**depth, np.int32), np.zeros(2 << depth), np.zeros(2 << depth))
    draws, values = rng.random(2**depth), np.empty(len(space))
    for level in range(depth):

        def split(probe: Probe, start: int, stop: int, level: int = level) -> None:
            _split(probe, tree, level, start, stop, draws, values)

        space.run(split, 2**level, chunk=max(1, (16384 << level) // len(space)))
    return tree


@inline
def _span(tree: VantageTree, level: int, index: int) -> tuple[int, int]:
    return (index * len(tree.order)) >> level, ((index + 1) * len(tree.order)) >> level


@macro
def members(tree: VantageTree, leaf: int) -> Ids:
    """The objects of a leaf, counting leaves from 0."""
    low, high = _span(tree, tree.depth, leaf)
    return tree.order[low:high]


@kernel
def _split(
    probe: Probe, tree: VantageTree, level: int, start: int, stop: int, draws: Values, out: Values
) -> None:
    for index in range(start, stop):
        node = (1 << level) + index
        low, high = _span(tree, level, index)
        ids, values = tree.order[low:high], out[low:high]
        tree.vantage[node] = ids[int(draws[node] * len(ids))]
        estimates(probe, tree.vantage[node], ids, values)
        select(values, ids, _span(tree, level + 1, 2 * index)[1] - low)
        for side in range(2):
            nearest, farthest = np.inf, 0.0
            child_low, child_high = _span(tree, level + 1, 2 * index + side)
            for value in out[child_low:child_high]:
                nearest, farthest = min(nearest, value), max(farthest, value)
            tree.nearest[2 * node + side], tree.farthest[2 * node + side] = nearest, farthest
