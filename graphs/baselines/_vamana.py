"""Vamana, the graph of DiskANN (Subramanya, Devvrit, Kadekodi, Krishnaswamy and Simhadri, NeurIPS 2019).

Objects take their turns in batches. A batch searches the graph as it stood before, so threads cannot change
the result. The graph starts empty and not at random, so the batches of the first pass start small.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, GraphBuilder, Space
from farpoint.inputs import OptionChecks
from farpoint.kernels import Ids, Values
from farpoint.links import beam_search, prune

_BATCHES = 50
"""Of a pass. The objects of a batch cannot find one another, so none has more than this share of all."""
_SLACK = 1.3
"""A list takes reverse links up to this multiple of its degree, so that it is not pruned for each one."""
_MEDOID_SAMPLE = 64


@dataclass(frozen=True, kw_only=True)
class Vamana(GraphBuilder):
    """Links each object to those that a search for it passes through, less any that a nearer link covers."""

    degree: int = 25
    """R: the most links of an object."""
    breadth: int | None = None
    """L: how many objects a search keeps in view. By default 2R."""
    alpha: float = 1.2
    """In the second pass, a link covers an object only if it is this many times nearer to it."""

    name = "vamana"

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.whole_number("degree", 1)
        check.whole_number("breadth", 1, or_none=True)
        check.number("alpha", "a number from 1", lambda alpha: 1 <= alpha < math.inf)

    def build(self, space: Space) -> Graph:
        rng, degree = space.rng("vamana"), min(self.degree, len(space))
        breadth = min(self.breadth or 2 * degree, len(space))
        links = np.full((len(space), math.ceil(_SLACK * degree)), -1, np.int32)
        entry = _medoid(space, rng.permutation(len(space))[:_MEDOID_SAMPLE])
        for step, alpha in (("first pass", 1.0), ("second pass", self.alpha)):
            growing = _Growing(space, links, degree, alpha)
            with space.step(step):
                for batch in _batches(space, rng.permutation(len(space)), from_small=step == "first pass"):
                    passed = beam_search(space, links, batch, entry, breadth, count=2 * breadth)
                    growing.relink(batch, passed.ids)
                    growing.link_back(batch)
        with space.step("prune"):
            overfull = np.flatnonzero((links[:, degree:] >= 0).any(axis=1))
            growing.relink(overfull, links[overfull, :0])
        return dataclasses.replace(Graph.from_lists(links), entry=entry)


@dataclass(frozen=True)
class _Growing:
    space: Space
    links: Ids  # a row for each object, with -1 only at its end
    degree: int
    alpha: float

    def relink(self, owners: NDArray[np.int64], offered: Ids) -> None:
        """The paper's RobustPrune, over the owners' links and the `offered` objects."""
        candidates = np.hstack([self.links[owners], offered])
        self.links[owners] = -1
        self.links[owners, : self.degree] = prune(
            self.space, owners, candidates, self.degree, self._covers, exact=False
        )

    def _covers(self, to_kept: Values, between: Values, to_candidate: Values) -> NDArray[np.bool_]:
        """A copy of the owner covers nothing: with alpha = 1 it would cover everything."""
        return (self.alpha * between <= to_candidate) & (to_kept > 0)

    def link_back(self, batch: NDArray[np.int64]) -> None:
        """Give each link of the batch its reverse. An object takes up to `degree` of them at a time."""
        rows, places = np.nonzero(self.links[batch] >= 0)
        sources, targets = batch[rows], self.links[batch[rows], places]
        is_new = ~(self.links[targets] == sources[:, np.newaxis]).any(axis=1)
        # Links that come early in their lists are short, and go first.
        order = np.flatnonzero(is_new)[
            np.argsort((targets * np.int64(self.degree) + places)[is_new], kind="stable")
        ]
        owners, firsts, rows = np.unique(targets[order], return_index=True, return_inverse=True)
        places = np.arange(len(order)) - firsts[rows]
        sources, rows, places = (part[places < self.degree] for part in (sources[order], rows, places))
        filled = (self.links[owners] >= 0).sum(axis=1)
        fits = filled + np.bincount(rows, minlength=len(owners)) <= self.links.shape[1]
        offered = np.full((len(owners), self.degree), -1, np.int32)
        offered[rows, places] = sources
        self.relink(owners[~fits], offered[~fits])
        sources, rows, places = (part[fits[rows]] for part in (sources, rows, places))
        self.links[owners[rows], filled[rows] + places] = sources


def _medoid(space: Space, sample: NDArray[np.int64]) -> int:
    return int(sample[np.argmin([space.distances(one, sample).sum() for one in sample])])


def _batches(space: Space, order: NDArray[np.int64], *, from_small: bool) -> Iterator[NDArray[np.int64]]:
    """Each is sorted, since neighbours have adjacent ids. `from_small` doubles the first ones."""
    for batch in space.batches(len(order), max(len(order) // _BATCHES, 8)):
        doublings = (len(batch) - 1).bit_length() if from_small and not batch.start else 0
        yield from map(np.sort, np.split(order[batch.start : batch.stop], 2 ** np.arange(doublings)))
