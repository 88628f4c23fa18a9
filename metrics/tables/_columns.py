"""The columns of a mixed table as Arrow arrays, whichever library held it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from farpoint import InputError
from farpoint.inputs import as_objects, frame_columns, is_sparse


def as_columns(data: Any, metric: str, keys: Sequence[str] = ()) -> list[tuple[str, Any]]:
    """Each column's name and values, with nulls for gaps. Rows that are dicts may have these `keys`."""
    import pyarrow as pa

    if is_sparse(data):
        raise InputError(f"{metric!r} takes a dense table. Give data.toarray().")
    if (named := frame_columns(data)) is None:
        named = _from_rows(data, metric, keys)
    columns = [(name, _as_arrow(values)) for name, values in named]
    for name, column in columns:
        if pa.types.is_nested(column.type):
            raise InputError(
                f"Column {name!r} holds lists or records, which {metric!r} cannot compare. Leave it out."
            )
    return columns


def _from_rows(data: Any, metric: str, keys: Sequence[str]) -> list[tuple[str, Any]]:
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    if isinstance(data, np.ndarray) and data.ndim in (1, 2) and data.dtype != object:
        return [(str(place), column) for place, column in enumerate(np.atleast_2d(data.T))]
    items = as_objects(data)
    if len(items) and all(isinstance(item, Mapping) for item in items):
        records = [{str(key): value for key, value in item.items()} for item in items]
        found = sorted({key for record in records for key in record})
        if keys and (unknown := set(found) - set(keys)):
            raise InputError(f"The stored objects have no column {min(unknown)!r}. Leave it out.")
        return [(key, [record.get(key) for record in records]) for key in keys or found]
    rows = [row if isinstance(row, list | tuple | np.ndarray) else [row] for row in items]
    for position, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"The rows are ragged: row {position} has {len(row)} values and row 0 has {len(rows[0])}. "
                f"{metric!r} needs rows of one length, with None for a gap."
            )
    return [(str(place), list(column)) for place, column in enumerate(zip(*rows, strict=True))]


def _as_arrow(values: Any) -> Any:
    import pyarrow as pa

    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types are categories
        is_gap = [value is None or str(value) in ("nan", "<NA>", "NaT") for value in values]
        return pa.array([None if gap else str(value) for value, gap in zip(values, is_gap, strict=True)])


def holds_numbers(column: Any) -> bool:
    """Times and dates count. Booleans and pandas' categoricals do not."""
    from pyarrow import types

    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_temporal)
    return any(test(column.type) for test in tests)


def as_numbers(column: Any) -> Any:
    """Times are in seconds, so that their unit does not matter."""
    import pyarrow as pa

    if not pa.types.is_temporal(column.type):
        return np.asarray(column.cast(pa.float64(), safe=False))
    if pa.types.is_time(column.type):
        return np.asarray(column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.float64()), float) / 1e9
    times = np.asarray(column)
    return (times - np.zeros((), times.dtype)) / np.timedelta64(1, "s")


def as_labels(column: Any) -> Any:
    """As text, in which 3 and 3.0 are one label."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    try:
        return column.cast(pa.large_string())
    except pa.ArrowException:
        return pa.array([None if one is None else str(one) for one in column.to_pylist()], pa.large_string())
