"""Verdicts and scores for objects that an index does not hold. Only stored objects are their neighbours."""

from typing import Any

import numpy as np

from farpoint._parts.contracts import Metric, Question, Verifier
from farpoint._parts.resolve import resolve_verifier
from farpoint._runtime.errors import InputError
from farpoint._runtime.workers import Workers
from farpoint._space.frames import column_names, in_column_order
from farpoint._space.graph import Graph
from farpoint._space.making import for_question, with_queries
from farpoint._space.space import Space, search_nearby
from farpoint.kernels import Ids, Values, empty_lists

from .explain import among_nothing, explained, with_objects
from .origin import Origin, origin_of
from .result import Result
from .scores import scores_of
from .steps import Built, judge, stats_of

_ENTRIES = 8
"""The links by which a new object's walk enters the graph."""


def score_new(built: Built, metric: Metric, origin: Origin, data: Any, k: int, workers: Workers) -> Values:
    space, ids, _ = _as_queries(built, metric, in_column_order(data, origin.columns), workers)
    if space is None:
        return np.full(len(ids), np.inf)
    with space.step("score"):
        return scores_of(space, ids, k)


def detect_new(
    built: Built,
    metric: Metric,
    origin: Origin,
    data: Any,
    question: Question,
    verifier: Verifier,
    nearest: int,
    workers: Workers,
) -> Result:
    """`origin` names the stored objects, and `nearest` of them explain each outlier."""
    r, k = question
    data = in_column_order(data, origin.columns)
    space, ids, objects = _as_queries(built, metric, data, workers)
    outliers, stats = np.arange(len(ids)), stats_of(workers, built.graph_name, "none", outliers=len(ids))
    if space is not None and k <= built.size and len(ids):
        with space.step("filter"):
            entered = Built(space, graph=None if built.graph is None else _entered(space, built.graph, ids))
        # Only a verifier that offers a search is bound to expect objects from outside.
        verifier = verifier if verifier.search_for(space) else resolve_verifier("cells")
        verdicts = judge(entered, question, verifier, ids)
        outliers, verified = (verdicts.outliers - ids[0]).astype(np.int64), len(verdicts.verified)
        stats = stats_of(
            workers,
            built.graph_name,
            verdicts.verifier,
            outliers=len(outliers),
            false_positives=verified - len(outliers),
            verified=verified,
        )
    labels = origin_of(data, None, len(ids)).labels_at(outliers)
    result = Result(outliers=outliers, r=r, k=k, size=len(ids), stats=stats, labels=labels)
    if space is None:
        return among_nothing(result, nearest)
    result = with_objects(result, objects, outliers)
    return origin.nearest_in_rows(explained(result, space, ids[outliers], origin, nearest))


def _as_queries(built: Built, metric: Metric, data: Any, workers: Workers) -> tuple[Space | None, Ids, Any]:
    """A space that can measure the new objects, their ids in it, and the objects as prepared."""
    with workers.step("prepare"):
        if built.space is not None:
            _refuse_bare_row(data, built.space.objects.shape)
        metric.check_columns(column_names(data) or ())
        objects = metric.prepare(data)
        if built.space is None:
            return None, np.arange(objects.shape[0], dtype=np.int32), objects
        return *with_queries(for_question(built.space, workers), objects), objects


def _refuse_bare_row(data: Any, stored_shape: tuple[int, ...]) -> None:
    """Plain numbers are one column, so one row without its list would be refused for its width."""
    is_flat = isinstance(data, list | tuple) or len(getattr(data, "shape", ())) == 1
    is_wide = len(stored_shape) == 2 and stored_shape[1] > 1
    if is_wide and is_flat and np.isscalar(next(iter(data), None)):
        raise InputError(
            f"The stored objects are rows of width {stored_shape[1]:,}, but the new data is one flat "
            "sequence. To ask about a single row, put it in a list: [row]."
        )


def _entered(space: Space, graph: Graph, ids: Ids) -> Graph:
    """The graph, with one-way links from each new object to the closest members of its nearest cell."""
    assert graph.pivots is not None
    lists = empty_lists(ids, _ENTRIES)
    search_nearby(space, lists, 1)
    entries = Graph.from_lists(lists.ids)
    return Graph(
        offsets=np.concatenate([graph.offsets, graph.offsets[-1] + entries.offsets[1:]]),
        links=np.concatenate([graph.links, entries.links]),
        pivots=np.concatenate([graph.pivots, np.zeros(len(ids), bool)]),
    )
