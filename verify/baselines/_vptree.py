"""Range counting on a vantage-point tree (Yianilos, SODA 1993)."""

import numpy as np
from numpy.typing import NDArray

from farpoint import Space, Verifier
from farpoint.kernels import (
    Ids,
    Probe,
    Tally,
    VantageTree,
    estimates,
    estimates_within,
    is_within,
    kernel,
    members,
    vantage_tree,
    widen,
)

_LEAF_SIZE = 32


class VPTree(Verifier):
    """Searches a vantage-point tree, nearer side first, and stops at k."""

    name = "vptree"
    uses_cells = False
    needs_triangle_inequality = True

    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        with space.step("vptree"):
            tree = space.keep("vptree", lambda: vantage_tree(space, _LEAF_SIZE, space.rng("vptree")))
        tally = space.tally(candidates, r, k)

        def search(probe: Probe, start: int, stop: int) -> None:
            _search(probe, tree, tally, start, stop, np.empty(tree.depth + 2, np.int32))

        space.run(search, len(candidates), chunk=min(max(len(candidates) // (16 * space.threads), 1), 1024))
        return tally.counts


@kernel
def _search(probe: Probe, tree: VantageTree, tally: Tally, start: int, stop: int, stack: Ids) -> None:
    first_leaf, reach = 1 << tree.depth, tally.radius.possible
    for slot in range(start, stop):
        query, stack[0], height = tally.queries[slot], 1, 1
        while height and tally.counts[slot] < tally.k:
            height -= 1
            node = stack[height]
            if node >= first_leaf:
                leaf = members(tree, node - first_leaf)
                estimates_within(probe, query, leaf, reach, probe.values)
                for index in range(len(leaf)):
                    if leaf[index] != query and is_within(
                        probe, tally.radius, query, leaf, index, probe.values[index]
                    ):
                        tally.counts[slot] += probe.weights[leaf[index]]
                continue
            estimates(probe, query, tree.vantage[node : node + 1], probe.values)
            to_vantage = probe.values[0]
            own_side = 2 * node + (to_vantage > tree.farthest[2 * node])
            for child in (own_side ^ 1, own_side):
                is_outside = to_vantage > widen(probe, tree.farthest[child] + reach)
                is_inside = tree.nearest[child] > widen(probe, to_vantage + reach)
                if not (is_outside or is_inside):
                    stack[height], height = child, height + 1
