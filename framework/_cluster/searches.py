"""What the shards are searched for: the candidates' neighbour counts, their scores, or their nearest.

`partials` has a row for each candidate: its result over the shards scanned so far. A candidate is dropped
once its row shows that it is no outlier.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import Question
from farpoint._questions.ranking import outranking
from farpoint._questions.settings import Settings
from farpoint._questions.steps import Built, build, build_if_named, judge
from farpoint._search.graph import Graph
from farpoint._search.lists import batches, blank_rows, new_lists, write_positions
from farpoint._search.space import Space, scanner_of, searcher_of
from farpoint.kernels import Ids, Values

_ENTRY = np.dtype([("distance", np.float64), ("position", np.int64)])


class Candidates(NamedTuple):
    ids: Ids
    partials: NDArray[Any]
    graph: str = "none"
    verifier: str = "none"


class Search(ABC):
    @abstractmethod
    def candidates(self, space: Space, settings: Settings, positions: NDArray[np.int64]) -> Candidates:
        """The objects that their own shard cannot clear. `positions` places its objects in the input."""

    @abstractmethod
    def scan(self, space: Space, positions: Ids, queries: Ids, partials: NDArray[Any]) -> NDArray[Any]:
        """What another shard adds to the partials."""

    @abstractmethod
    def combined(self, partials: NDArray[Any], found: NDArray[Any]) -> NDArray[Any]: ...

    @abstractmethod
    def reach(self, partials: NDArray[Any]) -> Values:
        """The distance beyond which no object can change the partials."""

    @abstractmethod
    def is_open(self, partials: NDArray[Any], positions: NDArray[np.int64]) -> NDArray[np.bool_]: ...

    def outcome(self, partials: NDArray[Any]) -> NDArray[Any]:
        """What the client gets for the candidates that were never dropped."""
        return self.reach(partials)

    @property
    def returns_objects(self) -> bool:
        return True


@dataclass(frozen=True)
class Counting(Search):
    """The partials are neighbour counts, exact below `k`."""

    r: float
    k: int

    def candidates(self, space: Space, settings: Settings, positions: NDArray[np.int64]) -> Candidates:
        question = Question(self.r, self.k)
        built, everyone = _built(space, settings, question), np.arange(len(space), dtype=np.int32)
        verdicts = judge(built, question, settings.verifier, everyone)
        return Candidates(verdicts.outliers, verdicts.counts, built.graph_name, verdicts.verifier)

    def scan(self, space: Space, positions: Ids, queries: Ids, partials: NDArray[Any]) -> NDArray[Any]:
        tally = space.tally(queries, self.r, self.k)
        tally.counts[:] = partials
        searcher_of(space).search(tally)
        return tally.counts - partials  # type: ignore[no-any-return]

    def combined(self, partials: NDArray[Any], found: NDArray[Any]) -> NDArray[Any]:
        return partials + found  # type: ignore[no-any-return]

    def reach(self, partials: NDArray[Any]) -> Values:
        return np.full(len(partials), self.r)

    def is_open(self, partials: NDArray[Any], positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        return partials < self.k


@dataclass(frozen=True)
class Scoring(Search):
    """The partials are the `k` smallest distances, ascending, so the last is an upper bound on the score.

    An object is dropped once it ranks behind the *bar*: an object with this `score` and `position`.
    """

    k: int
    score: float = -math.inf
    position: int = -1

    def candidates(self, space: Space, settings: Settings, positions: NDArray[np.int64]) -> Candidates:
        bar, is_earlier = Question(self.score, self.k), positions[space.positions] <= self.position
        built = _built(space, settings, bar)
        earlier, later = (np.flatnonzero(flags).astype(np.int32) for flags in (is_earlier, ~is_earlier))
        verdicts = outranking(built, bar, settings.verifier, earlier, later)
        partials = self.nearest_distances(space, verdicts.outliers)
        return Candidates(verdicts.outliers, partials, built.graph_name, verdicts.verifier)

    def nearest_distances(self, space: Space, ids: Ids) -> Values:
        found, catalogue = np.empty((len(ids), self.k)), scanner_of(space).catalogue
        for part in batches(space.ids, len(ids), self.k):
            lists, rows = new_lists(space, ids[part], self.k), blank_rows(len(ids[part]), self.k)
            searcher_of(space).search(lists)
            own = np.where(space.weights[ids[part]] > 0, space.positions.take(ids[part], mode="clip"), -1)
            write_positions(catalogue, lists, np.arange(len(own), dtype=np.int32), own, rows)
            found[part] = rows.distances
        return found

    def scan(self, space: Space, positions: Ids, queries: Ids, partials: NDArray[Any]) -> NDArray[Any]:
        return self.nearest_distances(space, queries)

    def combined(self, partials: NDArray[Any], found: NDArray[Any]) -> NDArray[Any]:
        return np.sort(np.hstack([partials, found]), axis=1)[:, : self.k]

    def reach(self, partials: NDArray[Any]) -> Values:
        return partials[:, -1]

    def is_open(self, partials: NDArray[Any], positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        return self.reaches_bar(partials[:, -1], positions)

    def reaches_bar(self, scores: Values, positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (scores > self.score) | ((scores == self.score) & (positions <= self.position))  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Listing(Search):
    """The partials are rows of `_ENTRY`: the `k + 1` nearest objects, the candidate itself included.

    Every object is a candidate, and none is dropped. Unless the lists are `wanted`, only the scores return.
    """

    k: int
    wanted: bool

    def candidates(self, space: Space, settings: Settings, positions: NDArray[np.int64]) -> Candidates:
        built = build_if_named(space, settings.builder)
        everyone = np.arange(len(space), dtype=np.int32)
        return Candidates(
            everyone, self._entries(space, positions, everyone, built.graph, None), built.graph_name
        )

    def scan(self, space: Space, positions: Ids, queries: Ids, partials: NDArray[Any]) -> NDArray[Any]:
        reach = np.array([space.radius(r).possible for r in self.reach(partials).tolist()])
        return self._entries(space, positions, queries, None, reach)

    def _entries(
        self, space: Space, positions: Ids, queries: Ids, graph: Graph | None, reach: Values | None
    ) -> NDArray[Any]:
        found, rows = blank_rows(len(queries), self.k + 1), np.arange(len(queries), dtype=np.int32)
        searcher_of(space).nearest(queries, rows, np.full(len(rows), -1), found, graph, reach)
        entries = np.empty(found.positions.shape, _ENTRY)
        entries["distance"] = found.distances
        entries["position"] = np.where(found.positions >= 0, positions[found.positions], -1)
        return entries

    def combined(self, partials: NDArray[Any], found: NDArray[Any]) -> NDArray[Any]:
        both = np.hstack([partials, found])
        return np.take_along_axis(both, np.lexsort([both["position"], both["distance"]])[:, : self.k + 1], 1)

    def reach(self, partials: NDArray[Any]) -> Values:
        return partials["distance"][:, -1]

    def is_open(self, partials: NDArray[Any], positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.ones(len(partials), bool)

    def outcome(self, partials: NDArray[Any]) -> NDArray[Any]:
        return partials if self.wanted else self.reach(partials).copy()

    @property
    def returns_objects(self) -> bool:
        return False


def _built(space: Space, settings: Settings, question: Question) -> Built:
    if question.k >= len(space.ids) or math.isinf(question.r):  # no graph can help
        return Built(space)
    return build(space, settings.builder, question, bounds=False)
