"""Reads the data frames of pandas, polars and Arrow alike, and matches their columns by name.

Only this module tells them apart. It goes by their attributes, and so imports none of the three.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError

Names = tuple[str, ...]
"""Column names as text, so that they compare alike across libraries and after saving."""


def is_frame(data: Any) -> bool:
    return hasattr(data, "shape") and hasattr(data, "columns")


def refuse_lazy_frame(data: Any) -> None:
    if hasattr(data, "collect") and not hasattr(data, "__len__"):
        raise InputError(f"A {type(data).__name__} holds no rows until it is run. Give data.collect().")


def named_columns(frame: Any) -> list[tuple[Any, NDArray[Any]]]:
    return [(name, np.asarray(column)) for name, column in _own_columns(frame)]


def frame_columns(data: Any) -> list[tuple[str, Any]] | None:
    """The name and values of each column of a frame or a series, or None for other data.

    The values keep their types and gaps: they are Arrow arrays, or what `pyarrow.array` takes.
    """
    data = data.to_frame() if hasattr(type(data), "to_frame") else data
    data = data.to_arrow() if hasattr(type(data), "to_arrow") else data
    return [(str(name), column) for name, column in _own_columns(data)] if is_frame(data) else None


def holds_vectors(column: NDArray[Any]) -> bool:
    """Whether a column's values are themselves sequences, as embeddings are."""
    if column.ndim != 1 or column.dtype != object:
        return column.ndim > 1
    return len(column) > 0 and isinstance(column[0], np.ndarray | list | tuple)


def column_names(data: Any) -> Names | None:
    return tuple(map(str, _header(data))) if is_frame(data) else None


def in_column_order(data: Any, stored: Names | None) -> Any:
    """New objects with their columns in the `stored` order. If either side has no names, order decides."""
    if stored is None:
        return data
    data = _rows_as_frame(data, stored)
    given = column_names(data)
    if given is None or given == stored:
        return data
    if sorted(given) == sorted(stored) and len(set(given)) == len(given):
        return _selected(data, [given.index(name) for name in stored])
    if _are_placeholders(given) or _are_placeholders(stored):
        return data
    missing, unknown = sorted(set(stored) - set(given)), sorted(set(given) - set(stored))
    faults = [f"{verb} {_listed(names)}" for verb, names in (("lack", missing), ("add", unknown)) if names]
    raise InputError(
        f"The stored objects have the columns {_listed(list(stored))}, and the new ones "
        f"{' and '.join(faults) or 'repeat a name in other places'}. Select or rename the columns, or give "
        "an array to match them by their order."
    )


def _is_arrow(frame: Any) -> bool:
    # Of the type, since a pandas frame may have a column of this name.
    return hasattr(type(frame), "column_names")


def _is_pandas(frame: Any) -> bool:
    return hasattr(frame, "iloc")


def _header(frame: Any) -> list[Any]:
    return list(frame.column_names if _is_arrow(frame) else frame.columns)


def _own_columns(frame: Any) -> list[tuple[Any, Any]]:
    """By place where names may repeat."""
    if _is_arrow(frame):
        return list(zip(frame.column_names, frame.columns, strict=True))
    if _is_pandas(frame):
        return [(name, frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    return [(name, frame[name]) for name in frame.columns]


def _selected(frame: Any, places: list[int]) -> Any:
    if _is_arrow(frame):
        return frame.select(places)
    return frame.iloc[:, places] if _is_pandas(frame) else frame[:, places]


def _rows_as_frame(data: Any, stored: Names) -> Any:
    """pandas gives a frame's row as a Series, with the column names as its index."""
    if (pandas := sys.modules.get("pandas")) is None:
        return data
    if isinstance(data, pandas.Series):
        # One known name makes it a row, so that a misspelt one is reported. Numbers may be a column's index.
        names = set(map(str, data.index)) if len(data) == len(stored) else set()
        is_row = names == set(stored) or (
            len(stored) > 1 and any(not name.isdigit() for name in names & set(stored))
        )
        return pandas.DataFrame([data]) if is_row else data
    is_list = isinstance(data, list | tuple) and len(data) > 0 and len(stored) > 1
    return pandas.DataFrame(data) if is_list and all(isinstance(row, pandas.Series) for row in data) else data


def _are_placeholders(names: Names) -> bool:
    """Whether they are what pandas or polars calls the columns of a bare array."""
    return all(name.removeprefix("column_") == str(place) for place, name in enumerate(names))


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:8])) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
