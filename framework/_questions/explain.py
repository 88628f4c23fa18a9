"""Adds to an answer what a reader needs: who the outliers are, and why."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.limits import require_memory
from farpoint._search.lists import batches, blank_rows
from farpoint._search.space import Space, scanner_of, searcher_of
from farpoint.inputs import whole_number
from farpoint.kernels import Ids

from .origin import Origin
from .result import Answer, Explanation

_USUAL_NEAREST = 3


def nearest_count(explain: Any) -> int:
    """How many nearest objects `explain` asks for. None of them means no explanation."""
    if isinstance(explain, bool | np.bool_):
        return _USUAL_NEAREST if explain else 0
    return whole_number("explain", explain, 0)


def described(answer: Answer, space: Space | None, origin: Origin, nearest: int) -> Answer:
    """An answer about the space's own objects, with their labels and, if asked for, its explanation."""
    answer = dataclasses.replace(answer, labels=origin.labels_at(answer.outliers))
    if space is None:
        return among_nothing(answer, nearest)
    ids = space.ids[answer.outliers]
    return origin.in_rows(explained(with_objects(answer, space.objects, ids), space, ids, origin, nearest))


def with_objects(answer: Answer, objects: Any, places: Ids) -> Answer:
    """The answer with its outliers, `objects[places]`, unless they are rows of numbers."""
    return (
        dataclasses.replace(answer, objects=objects[places].tolist()) if objects.dtype == object else answer
    )


def among_nothing(answer: Answer, nearest: int) -> Answer:
    """The answer of an index without objects, with its explanation if asked for."""
    return dataclasses.replace(answer, explanation=_blank(len(answer.outliers), 0) if nearest else None)


def explained(answer: Answer, space: Space, ids: Ids, origin: Origin, nearest: int) -> Answer:
    """`ids` are the outliers' own. `origin` labels the objects that they are compared with."""
    if not nearest:
        return answer
    with space.step("explain"):
        why = _explanation(answer, space, ids, min(nearest, len(space.ids)))
        why = dataclasses.replace(why, nearest_names=_names(space, origin, why.nearest))
    workers = scanner_of(space).workers
    stats = dataclasses.replace(
        answer.stats, seconds=dict(workers.seconds), distances=dict(workers.distances)
    )
    return dataclasses.replace(answer, explanation=why, stats=stats)


def _blank(size: int, nearest: int) -> Explanation:
    require_memory(16 * size * nearest, f"Explaining {size:,} outliers")
    return Explanation(
        counts=np.zeros(size, np.int64),
        scores=np.full(size, np.inf),
        nearest=np.full((size, nearest), -1, np.int64),
        distances=np.full((size, nearest), np.inf),
    )


def _explanation(answer: Answer, space: Space, ids: Ids, nearest: int) -> Explanation:
    why, size = _blank(len(ids), nearest), len(space.ids)
    has_score = answer.k <= size
    length = max(nearest, answer.k if has_score else 1)
    left_out = np.where(space.weights[ids] > 0, answer.outliers, -1)  # a new object has no position here
    for part in batches(space.ids, len(ids), length):
        queries, rows = np.unique(ids[part], return_inverse=True)
        found = blank_rows(len(rows), length)
        searcher_of(space).few_nearest(queries, rows.astype(np.int32), left_out[part], found, nearest)
        why.nearest[part], why.distances[part] = found.positions[:, :nearest], found.distances[:, :nearest]
        why.counts[part] = np.count_nonzero(found.distances <= answer.r, axis=1)
        if has_score:
            why.scores[part] = found.distances[:, answer.k - 1]
    # A list holds all that lie within r only if the score is beyond r. One that ties with a ranking's is not.
    uncounted = np.flatnonzero((why.scores <= answer.r) | np.isinf(why.scores))
    why.counts[uncounted] = space.count_within(ids[uncounted], answer.r, size + 1)
    return why


def _names(space: Space, origin: Origin, nearest: NDArray[np.int64]) -> list[list[Any]] | None:
    positions = nearest[nearest >= 0]
    names = origin.labels_at(positions)
    is_text = space.objects.dtype == object and isinstance(space.objects[0], str)
    if is_text and (names is None or origin.labels_are_positions):
        names = space.objects[space.ids[positions]].tolist()
    if names is None:
        return None
    following = iter(names)
    return [[next(following) if position >= 0 else None for position in row] for row in nearest.tolist()]
