"""The two ways to ask: once, or again and again."""

import dataclasses
import os
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from . import _cluster, _new_objects, _pipeline
from ._curve import USUAL_SAMPLE, Curve, sampled_curve, warn_if_most_are_outliers
from ._explain import described, nearest_count
from ._origin import Origin, origin_of
from ._pipeline import Built
from ._ranking import rank
from ._resolve import resolve_graph
from ._result import Ranking, Result
from ._settings import GraphLike, MetricLike, Settings, VerifierLike, checked_question, ranked_count
from ._store import contents, pickled
from ._workers import Workers
from .inputs import whole_number

_CONTENTS = ("_settings", "_built", "_origin", "build_seconds", "build_distances")
"""The attributes of an index, in the order of `Contents`."""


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
    The other keywords are those of `Index`. By default only as much graph is built as this one question
    repays, and the statistics include the build.
    """
    asked, nearest = checked_question(r, k), nearest_count(explain)
    settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
    if client is not None:
        return _cluster.detect(client, data, asked, labels, nearest, settings)
    bare, origin, workers = _prepared(data, labels, settings)
    warn_if_most_are_outliers(bare.space, asked)
    built = _pipeline.build(bare.space, settings.builder, asked, bounds=False)
    return described(_pipeline.answer(built, asked, settings.verifier, workers), bare.space, origin, nearest)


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

    The keywords are those of `detect`.
    """
    ranked_count(n, 0)  # a bad n is refused before any work
    k, nearest = whole_number("k", k, 1), nearest_count(explain)
    settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
    if client is not None:
        return _cluster.top(client, data, n, k, labels, nearest, settings)
    bare, origin, workers = _prepared(data, labels, settings)
    ranking = rank(bare, ranked_count(n, bare.size), k, settings.verifier, workers, settings.builder)
    return described(ranking, bare.space, origin, nearest)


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
    """Estimate the share of outliers at each radius, from the exact scores of a `sample` of the objects."""
    k, sample = whole_number("k", k, 1), whole_number("sample", sample, 1)
    bare, _, workers = _prepared(
        data, None, Settings.resolve(metric, "none", "auto", seed, threads, progress)
    )
    return sampled_curve(bare, k, sample, workers)


def _prepared(data: Any, labels: Any, settings: Settings) -> tuple[Built, Origin, Workers]:
    """The data as a space that has no graph yet."""
    workers = settings.workers()
    for_graph = settings.builder.name not in ("auto", "none")
    space = _pipeline.prepare(data, settings.metric, settings.seed, workers, for_graph=for_graph)
    bare = Built(space, "none")
    return bare, origin_of(data, labels, bare.size), workers


class Index:
    """A proximity graph over its own copy of `data`, which answers any number of questions.

    Args:
        data: An array, data frame or sparse matrix with a row for each object, or a list of objects.
        labels: A name for each object, which results repeat. By default, a pandas frame's index.
        metric: A registered name, a configured metric, or a function of two objects.
        graph: A registered name or a configured builder. A name may carry options: `"mrpg:degree=40"`.
        verifier: Likewise.
        seed: Fixes the graph. Like `graph`, `verifier` and `threads`, it never changes an answer.
        threads: By default, as many as this process may use.
        progress: Whether to draw progress bars. By default, if standard error is a terminal.
    """

    build_seconds: dict[str, float]
    """The build's wall time by step."""
    build_distances: dict[str, int]
    """The distances and estimates that the build computed, by step."""

    def __init__(
        self,
        data: Any,
        *,
        labels: Iterable[Any] | None = None,
        metric: MetricLike = "l2",
        graph: GraphLike = "mrpg",
        verifier: VerifierLike = "auto",
        seed: int = 0,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self._settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
        self._built, self._origin, workers = _prepared(data, labels, self._settings)
        self._build_graph(workers)

    def __len__(self) -> int:
        return self._built.size

    def __repr__(self) -> str:
        metric, graph = self._settings.metric.describe(), self._built.graph_name
        return f"<farpoint.Index of {len(self):,} objects, metric {metric!r}, graph {graph!r}>"

    @property
    def nbytes(self) -> int:
        """The memory that the index holds beyond the objects themselves."""
        built = self._built
        if built.space is None:
            return 0
        parts = (built.graph, built.bounds, built.space.ids, built.space.weights, *built.space._cells)
        return sum(part.nbytes for part in parts if part is not None)

    def detect(self, r: float, k: int, *, explain: bool | int = False) -> Result:
        """Find the objects that have fewer than `k` others at a distance of `r` or less."""
        asked, nearest = checked_question(r, k), nearest_count(explain)
        built, workers = self._for_one_question()
        warn_if_most_are_outliers(built.space, asked)
        result = _pipeline.answer(built, asked, self._settings.verifier, workers)
        return described(result, built.space, self._origin, nearest)

    def top(self, n: float, k: int, *, explain: bool | int = False) -> Ranking:
        """Rank the `n` objects farthest from their `k`-th nearest other. `n` is a count, or a share."""
        count, k, nearest = ranked_count(n, len(self)), whole_number("k", k, 1), nearest_count(explain)
        built, workers = self._for_one_question()
        ranking = rank(built, count, k, self._settings.verifier, workers)
        return described(ranking, built.space, self._origin, nearest)

    def curve(self, k: int, *, sample: int = USUAL_SAMPLE) -> Curve:
        """Estimate the share of outliers at each radius, from the exact scores of a `sample`."""
        k, sample = whole_number("k", k, 1), whole_number("sample", sample, 1)
        return sampled_curve(self._built, k, sample, self._settings.workers())

    def detect_new(self, data: Any, r: float, k: int, *, explain: bool | int = False) -> Result:
        """Find the objects of `data` that have fewer than `k` stored objects within `r`.

        They are not added to the index, and are not one another's neighbours. Each call passes once over
        the stored objects, so ask about many at a time. A frame's columns are matched by name.
        """
        asked, nearest, settings = checked_question(r, k), nearest_count(explain), self._settings
        return _new_objects.detect_new(
            self._built, settings.metric, self._origin, data, asked, nearest, settings.workers()
        )

    def score_new(self, data: Any, k: int) -> NDArray[np.float64]:
        """The exact distance from each object of `data` to its `k`-th nearest stored object."""
        k, settings = whole_number("k", k, 1), self._settings
        return _new_objects.score_new(self._built, settings.metric, self._origin, data, k, settings.workers())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the index with its objects, for `farpoint.load`. A failure leaves an old file whole."""
        from ._files import atomic_output

        with atomic_output(path, binary=True) as stream:
            contents.write(stream, self._contents())

    def __getstate__(self) -> dict[str, Any]:
        added = {name: value for name, value in vars(self).items() if name not in _CONTENTS}
        return {**added, "_state": pickled.state_of(self._contents())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        added = dict(state)  # what a subclass or a user set
        own = added.pop("_state") if "_state" in added else pickled.take_released_state(added)
        vars(self).update(zip(_CONTENTS, pickled.contents_of(own), strict=True), **added)

    def _contents(self) -> contents.Contents:
        return contents.Contents(
            self._settings,
            self._for_one_question()[0],
            self._origin,
            self.build_seconds,
            self.build_distances,
        )

    @classmethod
    def _from_contents(cls, saved: contents.Contents) -> Self:
        index = object.__new__(cls)
        vars(index).update(zip(_CONTENTS, saved, strict=True))
        return index

    def _replace_graph(self, graph: GraphLike) -> None:
        self._settings = dataclasses.replace(self._settings, builder=resolve_graph(graph))
        self._build_graph(self._settings.workers())

    def _build_graph(self, workers: Workers) -> None:
        space = None if self._built.space is None else self._built.space._with(workers)
        self._built = _pipeline.build(space, self._settings.builder, None, bounds=True)
        self.build_seconds, self.build_distances = workers.seconds, workers.distances
        workers.release_probes()

    def _for_one_question(self) -> tuple[Built, Workers]:
        """A view with threads and accounts of its own, so that concurrent questions share neither."""
        workers, space = self._settings.workers(), self._built.space
        return dataclasses.replace(
            self._built, space=None if space is None else space._with(workers)
        ), workers


def load(
    path: str | os.PathLike[str],
    *,
    metric: MetricLike | None = None,
    verifier: VerifierLike = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> Index:
    """Open a file that `Index.save` or `farpoint build` wrote, by memory map.

    A file holds no code. If the index was built with a function or an unregistered metric, give it again as
    `metric`. The other keywords are those of `Index`.
    """
    return Index._from_contents(contents.read(path, metric, verifier, threads, progress))
