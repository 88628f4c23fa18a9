"""The inliers that a graph fails to clear, and why."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._lab.audit.figures import CAUSES, DETOURS, FalsePositive, FalsePositives
from farpoint._lab.audit.sampling import proportion
from farpoint._lab.audit.scene import Ball, Scene
from farpoint._plugins.contracts import Question
from farpoint._plugins.resolve import resolve_verifier
from farpoint._questions.filter import Links, exact_counts, greedy_counts, links_of
from farpoint._questions.steps import Built, judge
from farpoint._search.graph import Graph
from farpoint.kernels import Ids, Probe

from .connectivity import Components
from .detour_kinds import detour_kinds
from .searches import greedy_reach


class Filtered(NamedTuple):
    """What one graph says about every id."""

    counts: NDArray[np.int64]  # by Greedy-Counting
    clears_without_pivots: NDArray[np.bool_]
    listed_inliers: NDArray[np.bool_]  # by exact lists
    listed_outliers: NDArray[np.bool_]

    def leaves(self, k: int) -> NDArray[np.bool_]:
        """Which ids it does not prove to be inliers."""
        return (self.counts < k) & ~self.listed_inliers


def run_filter(scene: Scene, graph: Graph) -> Filtered:
    space, r, k = scene.space, scene.r, scene.k
    everyone = np.arange(len(space), dtype=np.int32)
    counts = greedy_counts(
        space, dataclasses.replace(graph, pivots=np.zeros(len(space), bool)), everyone, r, k
    )
    clears_without_pivots = counts >= k
    if links_of(graph).pivots.any():
        # Pivots only add to a count, so the objects that are cleared need no second walk.
        rest = everyone[~clears_without_pivots]
        counts[rest] = greedy_counts(space, graph, rest, r, k)
    inliers, outliers = np.zeros((2, len(space)), bool)
    if graph.exact is not None:
        settled, listed = exact_counts(space, graph.exact, everyone, r, k)
        inliers[settled], outliers[settled] = listed >= k, listed < k
    return Filtered(counts, clears_without_pivots, inliers, outliers)


def true_inliers(scene: Scene, filtered: Sequence[Filtered]) -> NDArray[np.bool_]:
    """What any of the graphs proves holds for all, so only the rest is verified, and only once."""
    is_inlier, is_outlier = np.zeros((2, len(scene.space)), bool)
    for one in filtered:
        is_inlier |= ~one.leaves(scene.k)
        is_outlier |= one.listed_outliers
    unsettled = np.flatnonzero(~is_inlier & ~is_outlier).astype(np.int32)
    verdicts = judge(Built(scene.space), Question(scene.r, scene.k), resolve_verifier("cells"), unsettled)
    is_inlier[np.setdiff1d(unsettled, verdicts.outliers)] = True
    return is_inlier


def false_count(scene: Scene, filtered: Filtered, is_inlier: NDArray[np.bool_]) -> int:
    return int(scene.space.weights[is_inlier & filtered.leaves(scene.k)].sum())


def explain(
    scene: Scene, graph: Graph, components: Components, filtered: Filtered, is_inlier: NDArray[np.bool_]
) -> tuple[FalsePositives, Ids]:
    """The figures, and the ids of their cases."""
    weights, is_false = scene.space.weights, is_inlier & filtered.leaves(scene.k)

    def look(probe: Probe, ball: Ball) -> FalsePositive:
        return FalsePositive(
            **scene.name(ball.source),
            cause=_cause(scene, probe, links_of(graph), components, ball),
            found=int(filtered.counts[ball.source]),
            neighbours=ball.weight + int(weights[ball.source]) - 1,
        )

    sources = scene.sample_of(is_false)
    cases, exact = scene.around(sources, look), len(sources) == int(is_false.sum())
    kinds = detour_kinds(scene, graph, sources[np.array([case.cause == "detour" for case in cases], bool)])
    cases = [
        dataclasses.replace(case, detour=kinds.get(id_)) for case, id_ in zip(cases, sources, strict=True)
    ]
    tally = Counter(reason for case in cases for reason in (case.cause, case.detour))
    worst_first = np.argsort([case.found / case.neighbours for case in cases], kind="stable")
    count = false_count(scene, filtered, is_inlier)
    figures = FalsePositives(
        count=count,
        without_exact_lists=count if graph.exact is None else None,
        without_pivots=int(
            weights[is_inlier & ~filtered.clears_without_pivots & ~filtered.listed_inliers].sum()
        ),
        causes={cause: proportion(tally[cause], len(cases), exact=exact) for cause in CAUSES},
        detours={kind: proportion(tally[kind], len(cases), exact=exact) for kind in DETOURS},
        cases=[cases[place] for place in worst_first],
    )
    return figures, sources[worst_first]


def _cause(scene: Scene, probe: Probe, graph: Links, components: Components, ball: Ball) -> str:
    weights = scene.space.weights
    wanted = scene.k - (int(weights[ball.source]) - 1)
    if weights[ball.members[components.can_reach(ball.source, ball.members)]].sum() < wanted:
        return "component"
    found = greedy_reach(probe, graph, scene.space.radius(scene.r), ball, wanted, budget=len(weights))
    return "budget" if weights[found].sum() >= wanted else "detour"
