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
from farpoint._questions.nearest import blank_nearest, fill_by_position, write_positions
from farpoint._questions.ranking import outranking
from farpoint._questions.scores import batches, neighbours_in
from farpoint._questions.settings import Settings
from farpoint._questions.steps import Built, build, build_if_named, judge
from farpoint._search.graph import Graph
from farpoint._search.space import Space, new_lists, search
from farpoint.kernels import Ids, Lists, Values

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
        search(space, tally)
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
        found = np.empty((len(ids), self.k))
        for part in batches(space, len(ids), self.k):
            lists = neighbours_in(space, space.nearest(ids[part], self.k))
            reached = np.minimum(lists.reached, self.k)
            reached[:, -1] = self.k
            repeats = np.diff(reached, axis=1, prepend=0)
            found[part] = np.repeat(lists.distances.ravel(), repeats.ravel()).reshape(-1, self.k)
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
        lists = new_lists(space, np.arange(len(space), dtype=np.int32), self.k)
        return Candidates(
            lists.queries, self._entries(space, positions, lists, built.graph), built.graph_name
        )

    def scan(self, space: Space, positions: Ids, queries: Ids, partials: NDArray[Any]) -> NDArray[Any]:
        lists = new_lists(space, queries, self.k + 1)
        lists.reach[:] = [space.radius(r).possible for r in self.reach(partials).tolist()]
        return self._entries(space, positions, lists, None)

    def _entries(self, space: Space, positions: Ids, lists: Lists, graph: Graph | None) -> NDArray[Any]:
        count = len(lists.queries)
        found, entries = blank_nearest(count, self.k + 1), np.empty((count, self.k + 1), _ENTRY)
        fill_by_position(space, lists, graph)
        write_positions(space, lists, np.arange(count, dtype=np.int32), np.full(count, -1), found)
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
