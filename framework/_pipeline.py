"""objects --metric--> space --builder--> graph --filter(r, k)--> candidates --verifier--> outliers"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._bounds import bounds_at, learn_bounds
from ._contracts import GraphBuilder, Metric, Part, Question, Verifier
from ._errors import InputError, PluginError
from ._filter import exact_verdicts, greedy_counts
from ._functions import PythonPacked
from ._graph import Graph, checked_graph
from ._limits import MAX_OBJECTS, require_memory
from ._result import Result, Stats
from ._space import Space, divided, folded, make_space
from ._trial import try_function, warn_if_slow
from ._workers import Workers
from .inputs import is_sparse
from .kernels import Ids


@dataclass(frozen=True)
class Built:
    """All that questions need. It is never changed, so any number may be asked at once."""

    space: Space | None  # None when there are no objects
    graph_name: str
    graph: Graph | None = None
    bounds: NDArray[np.float32] | None = None

    @property
    def size(self) -> int:
        return 0 if self.space is None else len(self.space.ids)


def prepare(
    data: Any, metric: Metric, seed: int, workers: Workers, *, shortcuts: bool = True, for_graph: bool = False
) -> Space | None:
    """The caller's data as a space. Without `shortcuts`, nothing is folded or renumbered."""
    with workers.step("prepare"), _noting("metric", metric):
        if (size := (getattr(data, "shape", None) or (0,))[0]) > MAX_OBJECTS:
            raise InputError(
                f"There are {size:,} objects, and one machine takes {MAX_OBJECTS:,}. Split the data."
            )
        if isinstance(data, np.ndarray):
            require_memory(data.nbytes + 64 * size, f"A working copy of {size:,} objects")
        objects = metric.prepare(data)
        if not (isinstance(objects, np.ndarray) or is_sparse(objects)):
            raise PluginError(
                f"The metric {metric.describe()!r} must prepare a collection of farpoint.inputs."
            )
        if not objects.shape[0]:
            return None
        call_seconds = try_function(metric, objects) if callable(metric) else 0.0
        if not shortcuts:
            return make_space(metric, objects, seed, workers, shortcuts=False)
        space = folded(metric, objects, seed, workers)
        if isinstance(space._packed, PythonPacked):
            warn_if_slow(metric.describe(), call_seconds, len(space), builds_graph=for_graph)
        return divided(space)


def build(space: Space | None, builder: GraphBuilder, question: Question | None, *, bounds: bool) -> Built:
    """Build the graph: for one `question`, or for any number. `bounds` repay themselves only over several."""
    if space is None:
        return Built(None, "none")
    with space.step("choose"):
        builder = builder.choose(space, question)
    with space.step("build"), _noting("graph", builder):
        made = builder.build(space)
        if made is None:
            return Built(space, builder.describe())
        with blamed_on("graph", builder):
            graph = checked_graph(made, len(space), space.ids)
    if not bounds:
        return Built(space, builder.describe(), graph)
    with space.step("bounds"):
        return Built(space, builder.describe(), graph, learn_bounds(space, graph))


def answer(built: Built, question: Question, verifier: Verifier, workers: Workers) -> Result:
    """The paper's Algorithm 1."""
    r, k = question
    if built.space is None or k >= built.size or math.isinf(r):
        everyone = np.arange(built.size if k >= built.size else 0)
        return _result(built, question, everyone, "none", verified=0, false_positives=0, workers=workers)
    space = built.space._with(workers)

    with space.step("filter"):
        outliers, candidates = filter_objects(space, built, question)

    with space.step("verify"):
        verifier = verifier.choose(space, candidates, question)
        is_outlier = verified_counts(space, verifier, candidates, question) < k
        flags = np.zeros(len(space), bool)
        flags[outliers] = flags[candidates[is_outlier]] = True
        positions = np.flatnonzero(flags[space.ids])

    weights = space.weights[candidates]
    verified, false_positives = int(weights.sum()), int(weights[~is_outlier].sum())
    return _result(built, question, positions, verifier.describe(), verified, false_positives, workers)


def filter_objects(
    space: Space, built: Built, question: Question, among: Ids | None = None
) -> tuple[Ids, Ids]:
    """The outliers that exact lists prove, and the candidates that nothing settles. The rest are inliers.

    With `among`, only those ids are judged.
    """
    r, k = question
    outliers = np.empty(0, np.int32)
    if built.graph is None:
        return outliers, np.arange(len(space), dtype=np.int32) if among is None else among
    bounds = bounds_at(built.bounds, k)
    is_open = np.ones(len(space), bool) if bounds is None else bounds > np.float64(space.radius(r).sure)
    if among is not None:
        is_open &= np.isin(np.arange(len(space)), among, kind="table")
    if built.graph.exact is not None:
        inliers, outliers = exact_verdicts(space, built.graph.exact, is_open, r, k)
        is_open[inliers] = is_open[outliers] = False
    unsettled = np.flatnonzero(is_open).astype(np.int32)
    return outliers, unsettled[greedy_counts(space, built.graph, unsettled, r, k) < k]


def verified_counts(
    space: Space, verifier: Verifier, candidates: Ids, question: Question
) -> NDArray[np.int64]:
    check_fit(space.metric, verifier)
    if not len(candidates):
        return np.empty(0, np.int64)
    with _noting("verifier", verifier):
        counts = np.asarray(verifier.count(space, candidates.copy(), *question))
    if counts.shape != candidates.shape or counts.dtype.kind not in "iu":
        raise PluginError(
            f"The verifier {verifier.describe()!r} must return one integer count for each of the "
            f"{len(candidates)} candidates, not {counts.dtype} of shape {counts.shape}."
        )
    return counts


def check_fit(metric: Metric, verifier: Verifier) -> None:
    if verifier.needs_triangle_inequality and not metric.triangle_inequality:
        raise InputError(
            f"The verifier {verifier.describe()!r} prunes by the triangle inequality, which the metric "
            f"{metric.describe()!r} does not declare. Use verifier='auto' or 'linear'."
        )


@contextlib.contextmanager
def _noting(kind: str, part: Part) -> Iterator[None]:
    """Name the part on an exception that does not explain itself yet."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, InputError) and not hasattr(error, "__notes__"):
            error.add_note(f"Raised while farpoint was using the {kind} {part.describe()!r}.")
        raise


@contextlib.contextmanager
def blamed_on(kind: str, part: Part) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise PluginError(f"The {kind} {part.describe()!r} returned something unusable. {error}") from None


def _result(
    built: Built,
    question: Question,
    outliers: NDArray[np.int64],
    verifier: str,
    verified: int,
    false_positives: int,
    workers: Workers,
) -> Result:
    stats = Stats(
        graph=built.graph_name,
        verifier=verifier,
        candidates=len(outliers) + false_positives,
        false_positives=false_positives,
        verified=verified,
        seconds=dict(workers.seconds),
        distances=dict(workers.distances),
    )
    return Result(outliers=outliers, r=question.r, k=question.k, size=built.size, stats=stats)
