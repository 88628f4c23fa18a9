"""The approximate K-NN graph of the pynndescent library."""

import dataclasses
import threading
import warnings
from dataclasses import dataclass

import numpy as np

from farpoint import Graph, GraphBuilder, Question, Space
from farpoint.inputs import whole_number

from ._libraries import check_stand_in, imported, library_rows, refusal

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
        object.__setattr__(self, "degree", whole_number("pynndescent's degree", self.degree, 1))
        check_stand_in(self.name, self.stand_in, ("l1", "l2", "chebyshev", "cosine", "hamming", "jaccard"))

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
        power = {"p": float(getattr(space.metric, "p", 2))} if _METRICS[metric] == "minkowski" else {}
        with _ONE_AT_A_TIME, space.step("descent"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to correctly find n_neighbors")
            ids, _ = library.NNDescent(
                rows,
                metric=_METRICS[metric],
                metric_kwds=power,
                n_neighbors=min(self.degree + 1, len(space)),  # it lists the object itself
                random_state=int(space.rng(self.name).integers(2**31)),
                n_jobs=min(space.threads, imported("numba").config.NUMBA_NUM_THREADS),
            ).neighbor_graph
        # Among equal rows, the object itself may be anywhere in its list, or missing.
        is_other = (ids >= 0) & (ids != np.arange(len(space))[:, np.newaxis])
        return Graph.from_lists(np.where(is_other & (is_other.cumsum(axis=1) <= self.degree), ids, -1))
