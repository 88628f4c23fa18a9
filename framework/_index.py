"""The two ways to ask: once, or again and again."""

from typing import Any

from . import _pipeline
from ._ranking import rank
from ._result import Ranking, Result
from ._settings import GraphLike, MetricLike, Settings, VerifierLike, checked_question, ranked_count
from .inputs import whole_number


def detect(
    data: Any,
    r: float,
    k: int,
    *,
    metric: MetricLike = "l2",
    graph: GraphLike = "auto",
    verifier: VerifierLike = "auto",
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the objects that have fewer than `k` others at a distance of `r` or less.

    The keywords are those of `Index`. By default only as much graph is built as this one question repays,
    and the statistics include the build.
    """
    asked = checked_question(r, k)
    settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
    workers = settings.workers()
    space = _pipeline.prepare(data, settings.metric, settings.seed, workers)
    built = _pipeline.build(space, settings.builder, asked, bounds=False)
    return _pipeline.answer(built, asked, settings.verifier, workers)


def top(
    data: Any,
    n: float,
    k: int,
    *,
    metric: MetricLike = "l2",
    graph: GraphLike = "auto",
    verifier: VerifierLike = "auto",
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Ranking:
    """Rank the `n` objects farthest from their `k`-th nearest other. `n` is a count, or a share like 0.01.

    The keywords are those of `detect`.
    """
    ranked_count(n, 0)  # a bad n is refused before any work
    k = whole_number("k", k, 1)
    settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
    workers = settings.workers()
    built = _pipeline.Built(_pipeline.prepare(data, settings.metric, settings.seed, workers), "none")
    return rank(built, ranked_count(n, built.size), k, settings.verifier, workers, settings.builder)


class Index:
    """A proximity graph over its own copy of `data`, which answers any number of questions.

    Args:
        data: An array, data frame or sparse matrix with a row for each object, or a list of objects.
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
        metric: MetricLike = "l2",
        graph: GraphLike = "mrpg",
        verifier: VerifierLike = "auto",
        seed: int = 0,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self._settings = settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
        workers = settings.workers()
        space = _pipeline.prepare(data, settings.metric, settings.seed, workers)
        self._built = _pipeline.build(space, settings.builder, None, bounds=True)
        self.build_seconds, self.build_distances = workers.seconds, workers.distances
        workers.release_probes()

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

    def detect(self, r: float, k: int) -> Result:
        """Find the objects that have fewer than `k` others at a distance of `r` or less."""
        return _pipeline.answer(
            self._built, checked_question(r, k), self._settings.verifier, self._settings.workers()
        )

    def top(self, n: float, k: int) -> Ranking:
        """Rank the `n` objects farthest from their `k`-th nearest other. `n` is a count, or a share."""
        count, k = ranked_count(n, len(self)), whole_number("k", k, 1)
        return rank(self._built, count, k, self._settings.verifier, self._settings.workers())
