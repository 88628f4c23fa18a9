"""Verdicts and scores for objects that an index does not hold. Only stored objects are their neighbours."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from farpoint._data.frames import column_names, in_column_order
from farpoint._plugins.contracts import Question, taught
from farpoint._runtime.errors import InputError
from farpoint._runtime.workers import Workers
from farpoint._search import lone_scan
from farpoint._search.faults import NaNDistanceError
from farpoint._search.making import for_question, with_queries
from farpoint._search.searchers import CellSearcher, IndexSearcher
from farpoint._search.space import Space, partition_of, scanner_of, searcher_of
from farpoint.kernels import Ids, Values, empty_lists

from .explain import among_nothing, explained, with_objects
from .origin import Origin, origin_of
from .ranking import ranking_of
from .result import Answer, Ranking, Result
from .scores import scores_of
from .settings import Settings, ranked_count
from .steps import Built, BySearcher, judge, stats_of

_ENTRIES = 8
"""The links by which a new object's walk enters the graph."""

Found = TypeVar("Found")


class Stored(NamedTuple):
    """An index, for one call."""

    settings: Settings
    built: Built
    origin: Origin
    workers: Workers


class _New(NamedTuple):
    data: Any  # as given, with its columns in the stored order
    objects: Any  # as prepared
    space: Space | None  # one that can measure them, unless nothing is stored
    ids: Ids


def score_new(stored: Stored, data: Any, k: int) -> Values:
    return _asked(stored, data, lambda new: _scores(new, k))


def detect_new(stored: Stored, data: Any, question: Question, nearest: int) -> Result:
    """`nearest` stored objects explain each outlier."""
    return _asked(
        stored, data, lambda new: _described(_detected(stored, new, question), stored, new, nearest)
    )


def top_new(stored: Stored, data: Any, n: float, k: int, nearest: int) -> Ranking:
    def rank(new: _New) -> Ranking:
        scores, count = _scores(new, k), ranked_count(n, len(new.ids))
        order = np.argsort(-scores, kind="stable")[: count + 1]
        stats = stats_of(stored.workers, "none", "none", outliers=count)
        return _described(
            ranking_of(order, scores[order], count, k, len(scores), stats), stored, new, nearest
        )

    return _asked(stored, data, rank)


def _asked(stored: Stored, data: Any, ask: Callable[[_New], Found]) -> Found:
    metric, space, workers = stored.settings.metric, stored.built.space, stored.workers
    with workers.step("prepare"):
        data = in_column_order(data, stored.origin.columns)
        if space is not None and metric.takes != "bits":  # where one integer may fill several words
            _refuse_bare_row(data, space.objects.shape)
        metric.check_columns(column_names(data) or ())
        objects = (taught(metric, data) if space is None else space.metric).prepare(data)
    if space is None:
        return ask(_New(data, objects, None, np.arange(objects.shape[0], dtype=np.int32)))

    def placed(*, finds_copies: bool) -> _New:
        with workers.step("prepare"):
            both, ids = with_queries(for_question(space, workers), objects, finds_copies=finds_copies)
        return _New(data, objects, both, ids)

    # NaN is forgiven between copies, but finding those takes a pass over the stored objects.
    with contextlib.suppress(NaNDistanceError):
        return ask(placed(finds_copies=False))
    return ask(placed(finds_copies=True))


def _scores(new: _New, k: int) -> Values:
    if new.space is None:
        return np.full(len(new.ids), np.inf)
    with new.space.step("score"):
        return scores_of(new.space, new.ids, k)


def _detected(stored: Stored, new: _New, question: Question) -> Result:
    (r, k), built, space, ids = question, stored.built, new.space, new.ids
    outliers, verified, verifier = np.arange(len(ids)), None, "none"
    if space is not None and k <= built.size and len(ids):
        with space.step("filter"):
            entered = _entered(built, space, ids)
        # A verifier that offers no search is not bound to expect objects from outside.
        is_indexed = isinstance(searcher_of(space), IndexSearcher)
        verdicts = judge(
            entered, question, stored.settings.verifier if is_indexed else BySearcher(space), ids
        )
        outliers = (verdicts.outliers - ids[0]).astype(np.int64)
        verified, verifier = len(verdicts.verified), verdicts.verifier
    stats = stats_of(
        stored.workers,
        built.graph_name,
        verifier,
        outliers=len(outliers),
        false_positives=0 if verified is None else verified - len(outliers),
        verified=verified or 0,
    )
    return Result(outliers=outliers, r=r, k=k, size=len(ids), stats=stats)


def _described(answer: Answer, stored: Stored, new: _New, nearest: int) -> Answer:
    if (labels := origin_of(new.data, None, len(new.ids)).labels_at(answer.outliers)) is not None:
        answer = dataclasses.replace(answer, labels=labels)
    if new.space is None:
        return among_nothing(answer, nearest)
    answer = with_objects(answer, new.objects, answer.outliers)
    answer = explained(answer, new.space, new.ids[answer.outliers], stored.origin, nearest)
    return stored.origin.nearest_in_rows(answer)


def _refuse_bare_row(data: Any, stored_shape: tuple[int, ...]) -> None:
    """Plain numbers are one column, so one row without its list would be refused for its width."""
    is_flat = isinstance(data, list | tuple) or len(getattr(data, "shape", ())) == 1
    is_wide = len(stored_shape) == 2 and stored_shape[1] > 1
    if is_wide and is_flat and np.isscalar(next(iter(data), None)):
        raise InputError(
            f"The stored objects are rows of width {stored_shape[1]:,}, but the new data is one flat "
            "sequence. To ask about a single row, put it in a list: [row]."
        )


def _entered(built: Built, space: Space, ids: Ids) -> Built:
    """With one-way links from each new object to the closest members of its nearest cell.

    For a few objects, finding those links takes longer than counting in the nearest cells.
    """
    if built.graph is None or len(ids) <= lone_scan.MOST_QUERIES:
        return Built(space)
    lists = empty_lists(ids, _ENTRIES)
    CellSearcher(scanner_of(space), partition_of(space)).search_nearby(lists, 1)
    entries = np.where(lists.ids >= 0, lists.ids, ids[:, np.newaxis])  # a link to itself leads nowhere
    return Built(space, graph=dataclasses.replace(built.graph, exact=None), entries=entries)
