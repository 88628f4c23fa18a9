"""The bottom level of an index of the hnswlib library. Walks start at their object, and need no more."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from farpoint import Graph, GraphBuilder, InputError, Question, Space
from farpoint.inputs import is_sparse, whole_number
from farpoint.kernels import Ids

from ._libraries import DIRECTIONS, NORMS, check_stand_in, imported, library_rows, refusal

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
        for option, least in (("degree", 4), ("breadth", 1)):
            object.__setattr__(
                self, option, whole_number(f"hnswlib's {option}", getattr(self, option), least)
            )
        check_stand_in(self.name, self.stand_in, ("l2", *DIRECTIONS))

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        """With its stand-in named, so that the statistics show it."""
        return dataclasses.replace(self, stand_in=self._stand_in(space))

    def _stand_in(self, space: Space) -> str | None:
        return self.stand_in or _STAND_INS.get(space.metric.name)

    def build(self, space: Space) -> Graph:
        metric = self._stand_in(space) or space.metric.name
        if metric not in _SPACES:
            raise refusal(self.name, space)
        rows, rng = _dense(library_rows(self.name, space, metric)), space.rng(self.name)
        index = imported(self.name).Index(_SPACES[metric], rows.shape[1])
        index.init_index(len(space), self.degree // 2, self.breadth, int(rng.integers(2**31)))
        # Neighbours have adjacent ids, and arriving together would make a poor index.
        arrivals = rng.permutation(len(space))

        def insert(ids: Ids) -> None:
            index.add_items(rows[ids], ids, num_threads=1)

        with space.step("insert"):
            insert(arrivals[:1])  # the entry point must exist before threads share the index
            space.run(lambda _, start, stop: insert(arrivals[1:][start:stop]), len(space) - 1, chunk=256)
        return Graph.from_lists(level_zero_links(index))


def _dense(rows: Any) -> Any:
    if not is_sparse(rows):
        return rows
    if rows.shape[1] > _WIDEST_SPARSE:
        raise InputError(
            f"hnswlib takes only dense rows, and these objects use {rows.shape[1]:,} columns or set members, "
            f"more than {_WIDEST_SPARSE:,}. Use 'pynndescent', 'kgraph', 'nsw' or 'mrpg'."
        )
    return rows.toarray()


def level_zero_links(index: Any) -> Ids:
    """A row of labels for each label, padded with -1. The labels must be 0 to n - 1, in any order."""
    state = index.__getstate__()[0]
    if state["ser_version"] != 1:
        raise InputError("This hnswlib stores its links in an unknown form. Install version 0.8.")
    record = np.dtype(
        {
            "names": ["degree", "links", "label"],
            "formats": [np.uint16, (np.uint32, (state["max_M0"],)), np.uint64],
            "offsets": [0, 4, state["label_offset"]],
            "itemsize": state["size_data_per_element"],
        }
    )
    records = np.frombuffer(state["data_level0"], record, state["cur_element_count"])
    labels = records["label"].astype(np.int32)
    # The slots past an object's degree hold stale ids.
    is_link = np.arange(state["max_M0"]) < records["degree"][:, np.newaxis]
    lists = np.empty(is_link.shape, np.int32)
    lists[labels] = np.where(is_link, labels[records["links"] * is_link], -1)
    return lists
