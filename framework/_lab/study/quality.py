"""The measures by which nearest-neighbour search judges a graph. None is timed, and a seed fixes them all."""

import numpy as np

from farpoint._search.graph import Graph
from farpoint._search.space import Space
from farpoint.kernels import Ids
from farpoint.links import beam_search
from farpoint.links._measures import hubness, recall

from .rows import BREADTHS, RECALL_AT, Row

_QUERIES = 500


class Queries:
    """Some objects, their true nearest, and where a search for each begins. All graphs meet the same."""

    def __init__(self, space: Space) -> None:
        rng = space.rng("queries")
        self._ids = rng.permutation(len(space))[:_QUERIES].astype(np.int32)
        # Never the query itself, whose links would give the answer away.
        self._starts = (self._ids + rng.integers(1, len(space), len(self._ids))) % len(space)
        self._nearest = space.nearest(self._ids, RECALL_AT).distances

    def figures(self, space: Space, graph: Graph) -> Row:
        in_degrees = np.bincount(graph.links, minlength=len(space))
        figures = {
            "links": len(graph.links),
            "recall": self._recall(space, [graph.neighbours(query) for query in self._ids]),
            "hubness": hubness(in_degrees),
            "unlinked": int((in_degrees == 0).sum()),
        }
        for breadth in BREADTHS:
            before = space.distance_count
            found = beam_search(space, graph, self._ids, self._starts, breadth, count=RECALL_AT).ids
            figures[f"search_distances:{breadth}"] = (space.distance_count - before) / len(self._ids)
            figures[f"search_recall:{breadth}"] = self._recall(space, list(found))
        return figures

    def _recall(self, space: Space, found: list[Ids]) -> float:
        shares = [
            recall(space.distances(query, list(set(ids.tolist()) - {query, -1})), nearest)
            for query, ids, nearest in zip(self._ids.tolist(), found, self._nearest, strict=True)
        ]
        return float(np.mean(shares))
