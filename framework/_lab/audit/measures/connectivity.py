"""The figures that depend on the links alone."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from farpoint._lab.audit.figures import Connectivity, Degrees, Hub, Named
from farpoint._lab.audit.scene import NamedSpace
from farpoint._questions.filter import Links
from farpoint.kernels import Ids
from farpoint.links._measures import hubness

_EXAMPLES = 5
_ROWS_AT_A_TIME = 2**15


class Components(NamedTuple):
    strong: Ids  # a label for each object
    weak: Ids
    downstream: Callable[[int], Ids]  # the strong components that paths from one lead to, itself included

    def can_reach(self, source: int, targets: Ids) -> NDArray[np.bool_]:
        return np.isin(self.strong[targets], self.downstream(int(self.strong[source])))


def survey(scene: NamedSpace, graph: Links) -> tuple[Connectivity, Components]:
    links, positions = _adjacency(graph), scene.space.positions
    reverse = links.T.tocsr()
    two_way = links.multiply(reverse)
    components = _components(links)
    in_degrees = np.diff(reverse.indptr)
    strong, weak = np.bincount(components.strong), np.bincount(components.weak)
    by_in_degree = np.lexsort([positions, -in_degrees])
    unlinked = by_in_degree[in_degrees[by_in_degree] == 0]
    figures = Connectivity(
        links=links.nnz,
        idle_links=len(graph.links) - links.nnz,
        strong_components=len(strong),
        largest_strong_component=int(strong.max()),
        weak_components=len(weak),
        largest_weak_component=int(weak.max()),
        unlinked=len(unlinked),
        unlinked_examples=[Named(**scene.name(id_)) for id_ in unlinked[:_EXAMPLES]],
        in_degrees=_degrees(in_degrees),
        out_degrees=_degrees(np.diff(links.indptr)),
        hubs=[
            Hub(**scene.name(id_), in_degree=int(in_degrees[id_]))
            for id_ in by_in_degree[:_EXAMPLES]
            if in_degrees[id_]
        ],
        hubness=hubness(in_degrees),
        reciprocity=two_way.nnz / links.nnz if links.nnz else None,
        pivots=int(graph.pivots.sum()),
        next_to_pivot=float((graph.pivots | (links @ graph.pivots)).mean()),
    )
    return figures, components


def _adjacency(graph: Links) -> Any:
    """A boolean matrix without self-links and repeats. It shares nothing with the graph."""
    size = len(graph.pivots)
    is_useful = graph.links != np.repeat(np.arange(size, dtype=np.int32), np.diff(graph.offsets))
    # SciPy would widen the links to match 64-bit offsets.
    offsets = graph.offsets.astype(np.int32 if len(graph.links) < 2**31 else np.int64)
    matrix = sparse.csr_array((is_useful, graph.links.copy(), offsets), shape=(size, size))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _components(links: Any) -> Components:
    strong = csgraph.connected_components(links, connection="strong")[1]
    condensed = _contracted(links, strong).astype(float)
    weak = csgraph.connected_components(condensed, connection="weak")[1][strong]
    downstream = functools.partial(csgraph.breadth_first_order, condensed, return_predecessors=False)
    return Components(strong, weak, functools.lru_cache(16)(downstream))


def _contracted(links: Any, groups: Ids) -> Any:
    """The adjacency matrix of the links between different groups."""
    pairs, size = [], int(groups.max()) + 1
    for start in range(0, len(groups), _ROWS_AT_A_TIME):
        rows = links[start : start + _ROWS_AT_A_TIME].tocoo()
        ends = np.stack([groups[start + rows.row], groups[rows.col]])
        pairs.append(ends[:, ends[0] != ends[1]])
    sources, targets = np.concatenate(pairs, axis=1)
    return sparse.csr_array((np.ones(len(sources), bool), (sources, targets)), shape=(size, size))


def _degrees(degrees: Ids) -> Degrees:
    values, counts = np.unique(degrees, return_counts=True)
    return Degrees(
        mean=float(degrees.mean()),
        median=float(np.median(degrees)),
        largest=int(values[-1]),
        objects=dict(zip(values.tolist(), counts.tolist(), strict=True)),
    )
