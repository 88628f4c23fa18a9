"""The steps that every question shares.

objects --prepare--> space --build--> graph --filter--> candidates --verify--> outliers
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from farpoint._data.frames import column_names
from farpoint._plugins.contracts import GraphBuilder, Metric, Part, Question, Verifier, taught
from farpoint._runtime.errors import InputError, PluginError
from farpoint._runtime.limits import MAX_OBJECTS, require_memory
from farpoint._runtime.workers import Workers
from farpoint._search import all_pairs
from farpoint._search.graph import Graph, checked_graph
from farpoint._search.making import compacted, folded, for_question, indexed_by, make_space, renumbered
from farpoint._search.space import Space, is_small, scanner_of, searcher_of
from farpoint.inputs import is_sparse
from farpoint.kernels import Ids

from .bounds import bounds_at, learn_bounds
from .filter import exact_counts, greedy_counts
from .result import Stats
from .trial import try_function, warn_if_slow

_USUAL_SHARE = 1 / 200
"""Of outliers, each of which costs a whole scan."""


@dataclasses.dataclass(frozen=True)
class Built:
    """All that questions need. It is never changed, so any number may be asked at once."""

    space: Space | None  # None when there are no objects
    graph_name: str = "none"
    graph: Graph | None = None
    bounds: NDArray[np.float32] | None = None
    entries: Ids | None = None  # a row of links into the graph for each object from outside
    put_off: GraphBuilder | None = None  # for the small space of an index, the builder of its graph

    @property
    def size(self) -> int:
        return 0 if self.space is None else len(self.space.ids)

    @property
    def graph_to_be(self) -> str:
        return self.graph_name if self.put_off is None else self.put_off.describe()

    def for_question(self, workers: Workers, *, cold: bool = False) -> Self:
        """A view with threads and accounts of its own, so that concurrent questions share neither."""
        space = None if self.space is None else for_question(self.space, workers, cold=cold)
        return dataclasses.replace(self, space=space)


class Verdicts(NamedTuple):
    """What filter and verifier made of some ids. Those that are not among `outliers` are inliers."""

    outliers: Ids
    counts: NDArray[np.int64]  # each outlier's neighbours
    verified: Ids  # the candidates that went to the verifier
    verifier: str


class Use(NamedTuple):
    """The parts that a space is for, and whether it must outlast one question."""

    builder: GraphBuilder
    verifier: Verifier
    is_kept: bool
    may_be_small: bool = False  # whether the user named no part that would have to be used

    @property
    def builds_graph(self) -> bool:
        return self.builder.builds_for_many if self.is_kept else self.builder.builds_for_one

    def wants_cells(self, space: Space) -> bool:
        by_builder = self.builds_graph and self.builder.uses_cells
        return by_builder or (self.verifier.uses_cells and self.verifier.search_for(space) is None)


def prepare(
    data: Any, metric: Metric, seed: int, workers: Workers, use: Use | None = None, *, shortcuts: bool = True
) -> Space | None:
    """The caller's data as a space, by default for any use. Without `shortcuts`, an id is a position."""
    with workers.step("prepare"), _noting("metric", metric):
        if (size := (getattr(data, "shape", None) or (0,))[0]) > MAX_OBJECTS:
            raise InputError(
                f"There are {size:,} objects, and one machine takes {MAX_OBJECTS:,}. Split the data."
            )
        if isinstance(data, np.ndarray):
            require_memory(data.nbytes + 64 * size, f"A working copy of {size:,} objects")
        metric.check_columns(column_names(data) or ())
        metric = taught(metric, data)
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
        if use is not None and use.may_be_small and all_pairs.is_small_job(metric, objects):
            own = objects.copy() if use.is_kept else objects
            # A screen that was made all the same is a sign of a costly distance.
            if (space := folded(metric, own, seed, workers, estimates=False)).packed.screen is None:
                return space
        space = folded(metric, objects, seed, workers)
        if use is None:
            return renumbered(space)
        if scanner_of(space).runs_python:
            warn_if_slow(metric.describe(), call_seconds, len(space), builds_graph=use.builds_graph)
        return arranged(space, use, is_shared=space.objects is objects)


def arranged(draft: Space, use: Use, *, is_shared: bool = False) -> Space:
    """A draft in the order that suits its use. If it `is_shared`, its objects may be the caller's own."""
    if use.wants_cells(draft):
        space = renumbered(draft, coarse=not (use.is_kept or use.builds_graph))
    else:
        space = compacted(draft, copy=use.is_kept and is_shared)
    return indexed_by(use.verifier.search_for, space)


class BySearcher(Verifier):
    """Counts with the space's own searcher, where the user's verifier is not needed or cannot serve."""

    def __init__(self, space: Space) -> None:
        self.name = searcher_of(space).name

    def count(self, space: Space, candidates: Ids, r: float, k: int) -> NDArray[np.int64]:
        return space.count_within(candidates, r, k)


def build(space: Space | None, builder: GraphBuilder, question: Question | None, *, bounds: bool) -> Built:
    """Build the graph: for one `question`, or for any number. `bounds` repay themselves only over several."""
    if space is None:
        return Built(None)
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


def build_if_named(space: Space | None, builder: GraphBuilder) -> Built:
    """For one question about every object, which never repays a graph that the user did not ask for."""
    return build(space, builder, None, bounds=False) if builder.builds_for_one else Built(space)


def judge(built: Built, question: Question, verifier: Verifier, ids: Ids) -> Verdicts:
    """The paper's Algorithm 1, for some `ids`."""
    space, (r, k) = built.space, question
    assert space is not None

    with space.step("filter"):
        candidates, listed, listed_counts = ids, ids[:0], np.empty(0, np.int64)
        if built.graph is not None:
            if (bounds := bounds_at(built.bounds, k)) is not None:
                candidates = ids[bounds[ids] > np.float64(space.radius(r).sure)]
            if built.graph.exact is not None:
                listed, listed_counts = exact_counts(space, built.graph.exact, candidates, r, k)
                candidates = candidates[np.isin(candidates, listed, invert=True, kind="table")]
            candidates = candidates[greedy_counts(space, built.graph, candidates, r, k, built.entries) < k]

    with space.step("verify"):
        scanner_of(space).expect_scans(len(candidates) * (_USUAL_SHARE if built.graph is None else 1))
        verifier = BySearcher(space) if is_small(space) else verifier.choose(space, candidates, question)
        counts = np.concatenate([listed_counts, verified_counts(space, verifier, candidates, question)])

    is_outlier = counts < k
    outliers = np.concatenate([listed, candidates])[is_outlier]
    return Verdicts(outliers, counts[is_outlier], candidates, verifier.describe())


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
    return counts.astype(np.int64, copy=False)


def stats_of(
    workers: Workers, graph: str, verifier: str, *, outliers: int, false_positives: int = 0, verified: int = 0
) -> Stats:
    return Stats(
        graph=graph,
        verifier=verifier,
        candidates=outliers + false_positives,
        false_positives=false_positives,
        verified=verified,
        seconds=dict(workers.seconds),
        distances=dict(workers.distances),
        form=workers.form.name,
        why_not_faster=workers.form.why_not_faster,
    )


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
