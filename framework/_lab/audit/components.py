"""Strong and weak components, from a graph small enough for networkx.

Objects joined by a chain of two-way links are in one strong component whatever the other links do.
Contracting each such group to one node changes no component, and leaves few of a proximity graph's links.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from farpoint.kernels import Ids, inline, kernel

MOST_CONTRACTED_LINKS = 1_000_000
"""networkx needs some hundreds of bytes a link. A graph that contracts no further than this goes to SciPy."""

_ROWS_AT_A_TIME = 2**15


class Components(NamedTuple):
    strong: Ids  # a label for each object
    weak: Ids
    downstream: Callable[[int], Ids]  # the strong components that paths from one lead to, itself included

    def can_reach(self, source: int, targets: Ids) -> NDArray[np.bool_]:
        return np.isin(self.strong[targets], self.downstream(int(self.strong[source])))


def find_components(links: Any, two_way: Any) -> Components:
    """From the adjacency matrices of all links and of the two-way ones."""
    roots = np.arange(links.shape[0], dtype=np.int32)
    _merge(two_way.indptr, two_way.indices, roots)
    groups = np.unique(roots, return_inverse=True)[1].astype(np.int32)
    contracted = _contracted(links, groups)
    found = _by_networkx(contracted) if contracted.nnz <= MOST_CONTRACTED_LINKS else _by_scipy(contracted)
    return Components(found.strong[groups], found.weak[groups], functools.lru_cache(16)(found.downstream))


def _by_networkx(contracted: Any) -> Components:
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(contracted.shape[0]))
    graph.add_edges_from(zip(*(ends.tolist() for ends in contracted.nonzero()), strict=True))
    strong = list(nx.strongly_connected_components(graph))
    condensed = nx.condensation(graph, strong)
    return Components(
        _labels(strong, len(graph)),
        _labels(nx.weakly_connected_components(graph), len(graph)),
        lambda component: np.array([component, *nx.descendants(condensed, component)]),
    )


def _by_scipy(contracted: Any) -> Components:
    strong, weak = (csgraph.connected_components(contracted, connection=way)[1] for way in ("strong", "weak"))
    condensed = _contracted(contracted, strong).astype(float)
    return Components(
        strong,
        weak,
        lambda component: csgraph.breadth_first_order(condensed, component, return_predecessors=False),
    )


def _labels(components: Iterable[set[int]], size: int) -> Ids:
    labels = np.empty(size, np.int32)
    for label, members in enumerate(components):
        labels[list(members)] = label
    return labels


def _contracted(links: Any, groups: Ids) -> Any:
    """The adjacency matrix of the links between different groups."""
    pairs, size = [], int(groups.max()) + 1
    for start in range(0, len(groups), _ROWS_AT_A_TIME):
        rows = links[start : start + _ROWS_AT_A_TIME].tocoo()
        ends = np.stack([groups[start + rows.row], groups[rows.col]])
        pairs.append(ends[:, ends[0] != ends[1]])
    sources, targets = np.concatenate(pairs, axis=1)
    return sparse.csr_array((np.ones(len(sources), bool), (sources, targets)), shape=(size, size))


@kernel
def _merge(offsets: Ids, links: Ids, roots: Ids) -> None:
    """Union-find. Linked objects end with the same root."""
    for source in range(len(roots)):
        for other in links[offsets[source] : offsets[source + 1]]:
            one, another = _root(roots, source), _root(roots, other)
            roots[max(one, another)] = min(one, another)
    for source in range(len(roots)):
        roots[source] = _root(roots, source)


@inline
def _root(roots: Ids, member: int) -> int:
    while roots[member] != member:
        roots[member] = roots[roots[member]]
        member = roots[member]
    return member
