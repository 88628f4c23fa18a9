"""The questions as functions, each of which prepares the data for one answer."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import Verifier
from farpoint._questions import steps
from farpoint._questions.curve import USUAL_SAMPLE, Curve, sampled_curve, warn_if_most_are_outliers
from farpoint._questions.detection import answer
from farpoint._questions.explain import described, nearest_count
from farpoint._questions.nearest import Nearest, all_nearest
from farpoint._questions.origin import Origin, origin_of
from farpoint._questions.ranking import rank
from farpoint._questions.result import Ranking, Result
from farpoint._questions.scores import all_scores
from farpoint._questions.settings import (
    GraphLike,
    MetricLike,
    Settings,
    VerifierLike,
    checked_question,
    ranked_count,
)
from farpoint._questions.steps import Built
from farpoint._runtime.workers import Workers
from farpoint.inputs import whole_number


def detect(
    data: Any,
    r: float,
    k: int,
    *,
    explain: bool | int = False,
    labels: Iterable[Any] | None = None,
    metric: MetricLike = "l2",
    graph: GraphLike = "auto",
    verifier: VerifierLike = "auto",
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Result:
    """Find the objects that have fewer than `k` others at a distance of `r` or less.

    `explain` adds each outlier's neighbour count, score and nearest objects: three, or as many as it says.
    With a `dask.distributed.Client` the work is done on its cluster, and `data` may also be a Dask
    collection, or the path of a folder of Parquet or .npy parts.
    The other keywords are those of `Index`. By default no graph is built, since one question does not
    repay it. If one is, the statistics include its build.

    Every outlier costs a scan of the data. So with 5,000 distinct objects or more, 64 of them are tried
    first, and a `UserWarning` is given if most of those are outliers. The work then goes on.
    """
    asked, listed = checked_question(r, k), nearest_count(explain)
    settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
    if client is not None:
        from farpoint import _cluster

        return _cluster.detect(client, data, asked, labels, listed, settings)
    bare, origin, workers = prepared(data, labels, settings)
    warn_if_most_are_outliers(bare.space, asked)
    built = steps.build(bare.space, settings.builder, asked, bounds=False)
    return described(answer(built, asked, settings.verifier, workers), bare.space, origin, listed)


def top(
    data: Any,
    n: float,
    k: int,
    *,
    explain: bool | int = False,
    labels: Iterable[Any] | None = None,
    metric: MetricLike = "l2",
    graph: GraphLike = "auto",
    verifier: VerifierLike = "auto",
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Ranking:
    """Rank the `n` objects farthest from their `k`-th nearest other. `n` is a count, or a share like 0.01.

    A float up to 1 is a share, which is rounded up. So `1` means one object, and `1.0` means all of them.

    The keywords are those of `detect`.
    """
    ranked_count(n, 0)  # a bad n is refused before any work
    k, listed = whole_number("k", k, 1), nearest_count(explain)
    settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
    if client is not None:
        from farpoint import _cluster

        return _cluster.top(client, data, n, k, labels, listed, settings)
    bare, origin, workers = prepared(data, labels, settings)
    ranking = rank(bare, ranked_count(n, bare.size), k, settings.verifier, workers, settings.builder)
    return described(ranking, bare.space, origin, listed)


def scores(
    data: Any,
    k: int,
    *,
    metric: MetricLike = "l2",
    graph: GraphLike = "auto",
    verifier: VerifierLike = "auto",
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> NDArray[np.float64]:
    """Each object's exact distance to its `k`-th nearest other, in the order of `data`.

    The keywords are those of `detect`. For the highest scores alone, `top` is far quicker.

    The lists of neighbours take 12 bytes an entry while they are made. If they would fill a quarter of the
    memory, they are made a few at a time, which is slower.
    """
    k, settings = whole_number("k", k, 1), Settings.resolve(metric, graph, verifier, seed, threads, progress)
    if client is not None:
        from farpoint import _cluster

        return _cluster.scores(client, data, k, settings)
    return scores_by_position(_for_everyone(data, settings), k, settings.verifier)


def nearest(
    data: Any,
    k: int,
    *,
    metric: MetricLike = "l2",
    graph: GraphLike = "auto",
    verifier: VerifierLike = "auto",
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Nearest:
    """Each object's exact `k` nearest others, in the order of `data`. The keywords are those of `detect`.

    An object's copies are listed, but the object itself is not. The lists take 12 bytes for each neighbour
    while they are made, and the result takes 16 more.
    """
    k, settings = whole_number("k", k, 1), Settings.resolve(metric, graph, verifier, seed, threads, progress)
    if client is not None:
        from farpoint import _cluster

        return _cluster.nearest(client, data, k, settings)
    return all_nearest(_for_everyone(data, settings), k)


def _for_everyone(data: Any, settings: Settings) -> Built:
    return steps.build_if_named(prepared(data, None, settings)[0].space, settings.builder)


def scores_by_position(built: Built, k: int, verifier: Verifier) -> NDArray[np.float64]:
    if (space := built.space) is None:
        return np.empty(0)
    with space.step("score"):
        return all_scores(space, k, verifier, built.graph)[space.ids]


def curve(
    data: Any,
    k: int,
    *,
    sample: int = USUAL_SAMPLE,
    metric: MetricLike = "l2",
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Curve:
    """Estimate the share of outliers at each radius, from the exact scores of a `sample` of the objects.

    It gives up to nine radii, each with Wilson's 95% interval. Raise `sample` to see shares below 0.2%.
    """
    k, sample = whole_number("k", k, 1), whole_number("sample", sample, 1)
    bare, _, workers = prepared(data, None, Settings.resolve(metric, "none", "auto", seed, threads, progress))
    return sampled_curve(bare, k, sample, workers)


def prepared(
    data: Any, labels: Any, settings: Settings, *, is_kept: bool = False
) -> tuple[Built, Origin, Workers]:
    """The data as a space that has no graph yet. One that `is_kept` has its own copy of the objects."""
    workers, use = (
        settings.workers(),
        steps.Use(settings.builder, settings.verifier, is_kept, settings.may_be_small),
    )
    bare = Built(steps.prepare(data, settings.metric, settings.seed, workers, use))
    return bare, origin_of(data, labels, bare.size), workers
