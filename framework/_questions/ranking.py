"""The exact top N by score, without scoring the inliers.

It is Floyd and Rivest's selection (CACM 1975) with detection as the comparison. The leaders of a sample give
a radius that a few more than N objects exceed. Detection finds those objects, and only they are scored. The
sample's own leaders are found in the same way.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import GraphBuilder, Question, Verifier
from farpoint._runtime.workers import Workers
from farpoint._search.lists import batches, new_lists, scores_in
from farpoint._search.making import for_question
from farpoint._search.searchers import CellSearcher
from farpoint._search.space import Space, searcher_of
from farpoint.kernels import Ids, Values

from .result import Ranking, Stats
from .scores import all_scores, scores_of
from .steps import Built, Verdicts, build, judge, stats_of

_SAMPLED = 1 / 8
_FEW = 128
"""So few objects are scored outright."""
_MARGIN = 2.5
"""In standard deviations. A radius that proves too high costs one more pass, about once in 100."""
_COUNTED_SHARE = 1 / 16
"""Of the cells. An object that so many do not clear is likely to be an outlier."""


class _Scored(NamedTuple):
    ids: Ids
    scores: Values


def rank(
    built: Built,
    count: int,
    k: int,
    verifier: Verifier,
    workers: Workers,
    builder: GraphBuilder | None = None,
) -> Ranking:
    """The `count` objects of highest score. A `builder` makes its graph once the radius is roughly known."""
    if built.space is None or k >= built.size:
        everyone = np.arange(min(count + 1, built.size))
        stats = stats_of(workers, built.graph_name, "none", outliers=0)
        return ranking_of(everyone, np.full(len(everyone), np.inf), count, k, built.size, stats)
    space = for_question(built.space, workers)
    search = _Search(space, built.for_question(workers), builder, verifier, k)
    # One more than asked for, whose score is the radius. No object outranks its first copy, so the leading
    # ids hold all the leading positions.
    leaders = search.leaders(np.arange(len(space), dtype=np.int32), count + 1)
    by_id = np.full(len(space), -1.0)
    by_id[leaders.ids] = leaders.scores
    positions = np.flatnonzero((by_id >= 0)[space.ids])
    positions = positions[np.argsort(-by_id[space.ids[positions]], kind="stable")[: count + 1]]
    candidates, verified = (int(space.weights[flags].sum()) for flags in (search.kept, search.verified))
    ranked = min(count, built.size)
    stats = stats_of(
        workers,
        search.built.graph_name,
        search.verifier_name,
        outliers=ranked,
        false_positives=max(candidates - ranked, 0),
        verified=verified,
    )
    return ranking_of(positions, by_id[space.ids[positions]], count, k, built.size, stats)


def outranking(built: Built, bar: Question, verifier: Verifier, earlier: Ids, later: Ids) -> Verdicts:
    """The ids that outrank an object of score `bar.r`. `earlier` ones need only to tie with it."""
    score, k = bar
    parts = [Verdicts(earlier, np.zeros(len(earlier), np.int64), earlier[:0], "none")]
    if score > 0:
        parts = [judge(built, Question(math.nextafter(score, 0), k), verifier, earlier)]
    if len(later) and not math.isinf(score):
        parts.append(judge(built, bar, verifier, later))
    outliers, counts, verified, names = zip(*parts, strict=True)
    return Verdicts(np.concatenate(outliers), np.concatenate(counts), np.concatenate(verified), names[-1])


class _ScoringScan(Verifier):
    """The scan of the cells, which scores the outliers in the very pass that finds them.

    Counting clears most inliers in their nearest cells. The rest get neighbour lists, and each is dropped as
    soon as its list ends within r. One that is never dropped has met every object, so its list is exact.
    """

    name = "cells"

    def __init__(self, cells: CellSearcher, scores: Values) -> None:
        self._cells, self._scores = cells, scores

    def count(self, space: Space, candidates: Ids, r: float, k: int) -> NDArray[np.int64]:
        """An outlier's count may be too low, since a ranking has no use for it."""
        tally = space.tally(candidates, r, k)
        self._cells.count_in_part(tally, _COUNTED_SHARE)
        left = np.flatnonzero(tally.counts < k)
        for part in batches(space, len(left), k):
            lists = new_lists(space, candidates[left[part]], k)
            self._cells.list_down_to(lists, max(tally.radius.sure, 0.0))
            scores = scores_in(space.weights, lists.queries, lists.ids, lists.values, k)
            tally.counts[left[part][scores <= r]] = k
            self._scores[lists.queries] = np.where(scores > r, scores, np.nan)
        return tally.counts


class _Search:
    """Ids are ordered by falling score and then by first position, so no two are equal."""

    def __init__(
        self, space: Space, built: Built, builder: GraphBuilder | None, verifier: Verifier, k: int
    ) -> None:
        self.space, self.built, self.builder, self.verifier, self.k = space, built, builder, verifier, k
        self.rng = space.rng("ranking")
        self.verifier_name = "none"
        self.kept, self.verified = np.zeros((2, len(space)), bool)
        self.scores = np.full(len(space), np.nan)

    def leaders(self, ids: Ids, count: int) -> _Scored:
        """The first `count` of `ids`, in order."""
        if len(ids) > max(_FEW, 2 * count):
            is_sampled = self.rng.random(len(ids), np.float32) < _SAMPLED
            sample, rest = ids[is_sampled], ids[~is_sampled]
            expected = count * len(sample) / len(ids)
            quota = math.ceil(expected + _MARGIN * math.sqrt(expected)) + 2
            while quota < len(sample):
                pilot = self.leaders(sample, quota)
                r = float(pilot.scores[-1])
                if self.builder is not None and len(ids) == len(self.space):
                    self.built = build(self.space, self.builder, Question(r, self.k), bounds=False)
                    self.builder = None
                ahead = self._ahead_of(rest, pilot)
                if quota + len(ahead.ids) >= count:
                    return self._first(count, pilot, ahead)
                quota *= 2
        return self._first(count, self._scored(ids))

    def _ahead_of(self, ids: Ids, pilot: _Scored) -> _Scored:
        """Those of `ids` that outrank the last of `pilot`."""
        score, position = float(pilot.scores[-1]), self.space.positions[pilot.ids[-1]]
        # Where ties are rare, one search that lets them all through is cheaper than two.
        ties_are_rare = 0 < score < math.inf and len(np.unique(pilot.scores[-8:])) == 8
        is_earlier = (self.space.positions[ids] < position) | ties_are_rare
        bar, verifier = Question(score, self.k), self.verifier
        cells = searcher_of(self.space)
        if (
            isinstance(cells, CellSearcher)
            and self.space.has_cells
            and verifier.choose(self.space, ids, bar).counts_by_space
        ):
            verifier = _ScoringScan(cells, self.scores)
        verdicts = outranking(self.built, bar, verifier, ids[is_earlier], ids[~is_earlier])
        self.verifier_name = verdicts.verifier
        self.kept[verdicts.verified] = self.verified[verdicts.verified] = True
        found = self._scored(verdicts.outliers)
        is_ahead = (found.scores > score) | (self.space.positions[found.ids] < position)
        return _Scored(found.ids[is_ahead], found.scores[is_ahead])

    def _scored(self, ids: Ids) -> _Scored:
        self.kept[ids] = True
        with self.space.step("score"):
            if len(ids) == len(self.space) > _FEW:
                self.scores[:] = all_scores(self.space, self.k, self.verifier, self.built.graph)
            unknown = ids[np.isnan(self.scores[ids])]
            self.scores[unknown] = scores_of(self.space, unknown, self.k, self.built.graph)
        return _Scored(ids, self.scores[ids])

    def _first(self, count: int, *parts: _Scored) -> _Scored:
        ids, scores = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort([self.space.positions[ids], -scores])[:count]
        return _Scored(ids[order], scores[order])


def ranking_of(positions: Ids, scores: Values, count: int, k: int, size: int, stats: Stats) -> Ranking:
    """The first `count` of some leaders. The next, if there is one, gives the radius."""
    r = float(scores[count]) if count < len(scores) else 0.0
    return Ranking(outliers=positions[:count], scores=scores[:count], r=r, k=k, size=size, stats=stats)
