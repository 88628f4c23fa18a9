"""Checks the caller's data for each kind of object that a decorated function may take."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.hashes import as_words
from farpoint._runtime.errors import InputError, RaggedRowsError
from farpoint.inputs import as_objects, as_rows, as_strings, is_sparse


def _dense(data: Any, metric: str) -> Any:
    if is_sparse(data):
        raise InputError(
            f"{metric!r} takes dense rows. Give data.toarray(), or declare the metric with takes='any'."
        )
    return data


def _rows(data: Any, metric: str, allows_nan: bool) -> Any:
    try:
        return as_rows(_dense(data, metric), metric, allows_nan=allows_nan)
    except RaggedRowsError as error:
        raise InputError(f"{error} If it can compare any lengths, declare takes='sequences'.") from None


def _sequences(data: Any, metric: str, allows_nan: bool) -> NDArray[np.object_]:
    """float64 arrays of any length: all of numbers, or all of points with the same number of columns."""
    items = as_objects(_dense(data, metric))
    point_shape: tuple[int, ...] | None = None
    for position, item in enumerate(items):
        try:
            points = as_rows(item, metric, allows_nan=allows_nan).astype(np.float64)
        except InputError as error:
            raise InputError(f"In sequence {position}: {error}") from None
        items[position] = points if len(points) and np.ndim(item) == 2 else points.ravel()
        if len(points):
            point_shape = items[position].shape[1:] if point_shape is None else point_shape
            if items[position].shape[1:] != point_shape:
                raise InputError(
                    f"The items of sequence {position} have shape {items[position].shape[1:]}, and earlier "
                    f"ones {point_shape}. Give all sequences the same columns."
                )
    return np.fromiter((item.reshape(len(item), *point_shape or ()) for item in items), object)


COLLECTORS: dict[str, Callable[[Any, str, bool], Any]] = {
    "numbers": _rows,
    "bits": lambda data, metric, _allows_nan: as_words(_dense(data, metric), metric),
    "sequences": _sequences,
    "text": lambda data, metric, _allows_nan: as_strings(data, metric),
    "any": lambda data, _metric, _allows_nan: as_objects(data),
}
"""Each takes the data, the metric's name, and whether it allows NaN."""
