"""The bottom level of an index of the hnswlib library. Walks start at their object, and need no more."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from farpoint import Graph, GraphBuilder, InputError, Question, Space, import_graph
from farpoint.inputs import OptionChecks, is_sparse
from farpoint.kernels import Ids

from ._libraries import DIRECTIONS, NORMS, imported, library_rows, refusal

_SPACES = {"l2": "l2", "angular": "cosine", "cosine": "cosine"}
_STAND_INS = {**{norm: "l2" for norm in NORMS if norm != "l2"}, "hamming": "l2", "jaccard": "cosine"}
_WIDEST_SPARSE = 4096
"""The library takes only dense rows, so sparse ones may use this many columns."""


@dataclass(frozen=True, kw_only=True)
class HNSWLib(GraphBuilder):
    """The level-0 links of an index of the hnswlib library, for numbers and sets."""

    degree: int = 32
    """The most links of an object: twice the library's M."""
    breadth: int = 100
    """The library's ef_construction."""
    stand_in: str | None = None
    """The metric to build under, if not the data's own. By default l2 for other norms, cosine for sets."""

    name = "hnswlib"

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.whole_number("degree", 4)
        check.whole_number("breadth", 1)
        check.one_of("stand_in", ("l2", *DIRECTIONS), or_none=True)

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        """With its stand-in named, so that the statistics show it."""
        return dataclasses.replace(self, stand_in=self._stand_in(space))

    def _stand_in(self, space: Space) -> str | None:
        return self.stand_in or _STAND_INS.get(space.metric.name)

    def build(self, space: Space) -> Graph | NDArray[Any] | None:
        metric = self._stand_in(space) or space.metric.name
        if metric not in _SPACES:
            raise refusal(self.name, space)
        rows, rng = _dense(library_rows(self.name, space, metric)), space.rng(self.name)
        index = imported(self.name).Index(_SPACES[metric], rows.shape[1])
        index.init_index(len(space), self.degree // 2, self.breadth, int(rng.integers(2**31)))
        # Neighbours have adjacent ids, and arriving together would make a poor index.
        arrivals = rng.permutation(len(space))

        def insert(ids: Ids) -> None:
            index.add_items(rows[ids], space.positions[ids], num_threads=1)

        with space.step("insert"):
            insert(arrivals[:1])  # the entry point must exist before threads share the index
            space.run(lambda _, start, stop: insert(arrivals[1:][start:stop]), len(space) - 1, chunk=256)
        return import_graph(index).build(space)


def _dense(rows: Any) -> Any:
    if not is_sparse(rows):
        return rows
    if rows.shape[1] > _WIDEST_SPARSE:
        raise InputError(
            f"hnswlib takes only dense rows, and these objects use {rows.shape[1]:,} columns or set members, "
            f"more than {_WIDEST_SPARSE:,}. Use 'pynndescent', 'kgraph', 'nsw' or 'mrpg'."
        )
    return rows.toarray()
