"""Makes spaces to check on, and shows what went wrong in them."""

import pickle
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import Metric
from farpoint._runtime.errors import InputError
from farpoint._runtime.workers import Workers
from farpoint._search.catalogue import Catalogue
from farpoint._search.faults import abbreviated
from farpoint._search.partition import Partition
from farpoint._search.space import Space
from farpoint.inputs import is_sparse
from farpoint.kernels import Packed

_MOST_SHOWN = 12
_MOST_TRIALS = 200


class AsPrepared(Metric):
    """A metric for objects that it has prepared already. Preparing them twice might change them."""

    def __init__(self, metric: Metric) -> None:
        self._metric, self.name = metric, metric.describe()
        self.triangle_inequality, self.folds_copies = metric.triangle_inequality, metric.folds_copies

    def prepare(self, data: Any) -> Any:
        return data

    @property
    def pack(self) -> Callable[[Any], Packed]:
        return self._metric.pack


def prepared(metric: Metric, data: Any) -> Any:
    objects = metric.prepare(data)
    if not (isinstance(objects, np.ndarray) or is_sparse(objects)):
        raise AssertionError(
            f"The metric {metric.describe()!r} must prepare a collection of farpoint.inputs."
        )
    if objects.shape[0] < 3:
        raise InputError("A check needs at least three objects. Give a few dozen, with the awkward ones.")
    return objects


def plain_space(metric: Metric, objects: Any) -> Space:
    """A space in which an id is a position."""
    positions = np.arange(objects.shape[0], dtype=np.int32)
    return Space(Catalogue(metric, objects[positions], positions, 0), Partition(), Workers(1))


def all_distances(space: Space) -> NDArray[np.float64]:
    return np.array([space.distances(query) for query in range(len(space))])


def state_of(objects: Any) -> bytes:
    """Equal before and after, unless the objects were changed."""
    if is_sparse(objects):
        rows = objects.tocsr()
        return b"".join(array.tobytes() for array in (rows.data, rows.indices, rows.indptr))
    try:
        return pickle.dumps(objects)
    except (pickle.PicklingError, AttributeError, TypeError):
        return repr(objects).encode()


def listing(objects: Any, positions: Iterable[int], labels: Iterable[object]) -> str:
    lines = [
        f"\n  {label} = {abbreviated(objects, at)}" for at, label in zip(positions, labels, strict=False)
    ]
    rest = f"\n  and {len(lines) - _MOST_SHOWN} more" if len(lines) > _MOST_SHOWN else ""
    return "".join(lines[:_MOST_SHOWN]) + rest


def smallest_failure(fault_in: Callable[[Any], str | None], objects: Any) -> str | None:
    """If `fault_in(objects)` finds a fault: the fault in as few of them as still have one, and those few."""
    kept, fault = np.arange(objects.shape[0]), fault_in(objects)
    if fault is None:
        return None
    run, start = len(kept) // 2, 0
    for _ in range(_MOST_TRIALS):
        if not run:
            break
        fewer = np.delete(kept, slice(start, start + run))
        if len(fewer) and (still := fault_in(objects[fewer])):
            kept, fault = fewer, still
        else:
            start += run
        if start >= len(kept):
            run, start = run // 2, 0
    return fault + listing(objects, kept, (f"objects[{index}]" for index in range(len(kept))))
