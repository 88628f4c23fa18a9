"""Verdicts and scores for objects that an index does not hold. Only stored objects are their neighbours."""

import dataclasses
from typing import Any

import numpy as np

from . import _tour
from ._contracts import Metric, Question
from ._errors import InputError
from ._explain import among_nothing, explained
from ._filter import greedy_counts
from ._frames import in_column_order
from ._graph import Graph
from ._origin import Origin, origin_of
from ._pipeline import Built
from ._result import Result, Stats
from ._scores import scores_of
from ._space import Space
from ._visitors import with_visitors
from ._workers import Workers
from .kernels import Ids, Values

_ENTRIES = 8
"""The links by which a new object's walk enters the graph."""


def score_new(built: Built, metric: Metric, origin: Origin, data: Any, k: int, workers: Workers) -> Values:
    space, ids = _admitted(built, metric, in_column_order(data, origin.columns), workers)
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
    nearest: int,
    workers: Workers,
) -> Result:
    """`origin` names the stored objects, and `nearest` of them explain each outlier."""
    r, k = question
    data = in_column_order(data, origin.columns)
    space, ids = _admitted(built, metric, data, workers)
    candidates = outliers = np.arange(len(ids))
    is_open = space is not None and k <= built.size and len(ids) > 0
    if space is not None and is_open:
        if built.graph is not None:
            with space.step("filter"):
                candidates = np.flatnonzero(
                    greedy_counts(space, _entered(space, built.graph, ids), ids, r, k) < k
                )
        # Not the index's verifier: one from a plugin need not expect objects that weigh nothing.
        with space.step("verify"):
            outliers = candidates[space.count_within(ids[candidates], r, k) < k]
    stats = Stats(
        graph=built.graph_name,
        verifier="cells" if is_open else "none",
        candidates=len(candidates),
        false_positives=len(candidates) - len(outliers),
        verified=len(candidates) if is_open else 0,
        seconds=dict(workers.seconds),
        distances=dict(workers.distances),
    )
    labels = origin_of(data, None, len(ids)).labels_at(outliers)
    result = Result(outliers=outliers, r=r, k=k, size=len(ids), stats=stats, labels=labels)
    if space is None:
        return among_nothing(result, nearest)
    return origin.nearest_in_rows(explained(result, space, ids[outliers], origin, nearest))


def _admitted(built: Built, metric: Metric, data: Any, workers: Workers) -> tuple[Space | None, Ids]:
    with workers.step("prepare"):
        if built.space is not None:
            _refuse_bare_row(data, built.space.objects.shape)
        objects = metric.prepare(data)
        if built.space is None:
            return None, np.arange(objects.shape[0], dtype=np.int32)
        return with_visitors(built.space._with(workers), objects)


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
    lists = space._empty_lists(ids, _ENTRIES, exact=False)
    _tour.visit_nearby(space, lists, np.arange(len(ids), dtype=np.int32), slice(0, 1))
    entries = Graph.from_lists(lists.ids)
    return dataclasses.replace(
        graph,
        offsets=np.concatenate([graph.offsets, graph.offsets[-1] + entries.offsets[1:]]),
        links=np.concatenate([graph.links, entries.links]),
        pivots=np.concatenate([graph.pivots, np.zeros(len(ids), bool)]),
    )
