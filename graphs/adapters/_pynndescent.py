"""The approximate K-NN graph of the pynndescent library."""

import dataclasses
import functools
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from farpoint import Graph, GraphBuilder, Question, Space
from farpoint.inputs import OptionChecks, is_sparse

from ._libraries import imported, library_rows, refusal

_METRICS = {
    "l1": "manhattan",
    "l2": "euclidean",
    "l4": "minkowski",
    "minkowski": "minkowski",
    "chebyshev": "chebyshev",
    "angular": "cosine",
    "cosine": "cosine",
    "hamming": "hamming",
    "jaccard": "jaccard",
}
_ONE_AT_A_TIME = threading.Lock()  # numba's simplest threading layer aborts on concurrent callers


@dataclass(frozen=True, kw_only=True)
class PyNNDescent(GraphBuilder):
    """The neighbour lists of the pynndescent library, for numbers and sets."""

    degree: int = 25
    """K: the length of each list."""
    stand_in: str | None = None
    """The metric to build under, if not the data's own."""

    name = "pynndescent"

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.whole_number("degree", 1)
        check.one_of("stand_in", ("l1", "l2", "chebyshev", "cosine", "hamming", "jaccard"), or_none=True)

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        """Its Minkowski distance serves finite powers that float32 can raise to."""
        is_steep = space.metric.name == "minkowski" and getattr(space.metric, "p", 2) > 4
        return dataclasses.replace(self, stand_in="chebyshev") if is_steep and not self.stand_in else self

    def build(self, space: Space) -> Graph:
        metric = self.stand_in or space.metric.name
        if metric not in _METRICS:
            raise refusal(self.name, space)
        rows, library = library_rows(self.name, space, metric), imported(self.name)
        if len(space) == 1:
            return Graph.from_lists([[-1]])
        distance = _distance(_METRICS[metric], getattr(space.metric, "p", 2), sparse=is_sparse(rows))
        with _ONE_AT_A_TIME, space.step("descent"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to correctly find n_neighbors")
            ids, _ = library.NNDescent(
                rows,
                metric=distance,
                n_neighbors=min(self.degree + 1, len(space)),  # it lists the object itself
                random_state=int(space.rng(self.name).integers(2**31)),
                n_jobs=min(space.threads, imported("numba").config.NUMBA_NUM_THREADS),
            ).neighbor_graph
        # Among equal rows, the object itself may be anywhere in its list, or missing.
        is_other = (ids >= 0) & (ids != np.arange(len(space))[:, np.newaxis])
        return Graph.from_lists(np.where(is_other & (is_other.cumsum(axis=1) <= self.degree), ids, -1))


@functools.cache
def _distance(name: str, power: float, *, sparse: bool) -> Any:
    """The library's name for a distance, or the distance with its argument bound.

    Left to bind one itself, the library makes a new function for each build, and compiles its descent again.
    """
    if name != "minkowski" and not (sparse and name == "hamming"):
        return name
    from numba import njit

    if sparse:
        of_sparse = imported("pynndescent").sparse.sparse_named_distances[name]
        argument = float(power) if name == "minkowski" else 1  # Hamming's divisor, which changes no order
        return njit(
            lambda columns, values, others, theirs: of_sparse(columns, values, others, theirs, argument)
        )
    of_dense = imported("pynndescent").distances.named_distances[name]
    exponent = int(power) if power % 1 == 0 else power  # a whole one compiles to multiplications
    return njit(lambda one, other: of_dense(one, other, exponent), fastmath=True)
