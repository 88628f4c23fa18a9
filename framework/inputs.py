"""Turns what people hold into the three collections that metrics work on.

A collection is a 2-D NumPy array, a SciPy CSR array, or a 1-D NumPy array of Python objects.
`collection[ids]` picks from each. The caller's data is never changed, and errors name the row at fault.
"""

import math
import sys
import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.frames import frame_columns, holds_vectors, is_frame, named_columns, refuse_lazy_frame
from farpoint._data.sparse_rows import is_sparse, tidy_copy
from farpoint._runtime.errors import InputError, RaggedRowsError
from farpoint._runtime.limits import MAX_COLUMNS, MAX_STRING_LENGTH
from farpoint._runtime.options import OptionChecks, whole_number
from farpoint.kernels._threads import run_chunks

__all__ = [
    "OptionChecks",
    "as_objects",
    "as_rows",
    "as_sets",
    "as_strings",
    "frame_columns",
    "is_sparse",
    "whole_number",
]

_LARGEST_VALUE = 1e300
"""Leaves room to add differences without overflow."""
_NARROW_IT = "Subtract an offset, or convert to float."


class _WideIntegerError(InputError):
    """Its message lacks the remedy, which depends on the metric."""


def as_rows(data: Any, metric: str, *, allows_nan: bool = False, if_too_wide: str = _NARROW_IT) -> Any:
    """Finite numbers that float64 holds exactly, as a 2-D or CSR array. Plain numbers are one column.

    With `allows_nan`, a dense row may have gaps, which become NaN. `if_too_wide` is the advice to give about
    an integer beyond 2**53.
    """
    try:
        return _sparse_rows(data, metric) if is_sparse(data) else _checked_rows(data, metric, allows_nan)
    except _WideIntegerError as error:
        raise InputError(f"{error} {if_too_wide}") from None


def as_strings(data: Any, metric: str) -> NDArray[np.object_]:
    """Strings of any script, as a 1-D array of `str`."""
    strings = _one_by_one(data, metric)
    if set(map(type, strings)) - {str}:
        for row, item in enumerate(strings):
            if not isinstance(item, str):
                remedy = "Give strings, or choose another metric."
                if isinstance(item, bytes) or _is_missing(item):
                    remedy = "Decode it first." if isinstance(item, bytes) else "Remove or fill in such rows."
                raise InputError(f"{metric!r} compares strings, but row {row} is {_kind(item)}. {remedy}")
        strings = _boxed(map(str.__str__, strings))
    if max(map(len, strings), default=0) > MAX_STRING_LENGTH:
        row = next(row for row, text in enumerate(strings) if len(text) > MAX_STRING_LENGTH)
        raise InputError(
            f"Row {row} has {len(strings[row]):,} characters, and the limit is {MAX_STRING_LENGTH:,}. "
            "Shorten it, or compare sets of words with 'jaccard'."
        )
    return strings


def as_sets(data: Any, metric: str) -> Any:
    """Sets, as a 1-D array of `frozenset`; or rows of zeros and ones, as `as_rows` gives them.

    In sparse rows every stored nonzero is a member. Nested lists are rows if they are all of one length and
    hold only zeros and ones, and otherwise list each set's members.
    """
    if is_sparse(data):
        return as_rows(data, metric)
    if is_frame(data) and data.shape[1] == 1 and np.asarray(data).dtype == object:
        data = _one_by_one(data, metric)
    if is_frame(data) or (isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "biuf"):
        rows = as_rows(data, metric)
        if rows.dtype != bool and (faults := ((rows != 0) & (rows != 1)).any(axis=1)).any():
            raise InputError(
                f"{metric!r} compares sets, but row {faults.argmax()} holds values other than 0 and 1. "
                "Give boolean rows (data != 0), or a list of sets."
            )
        return rows
    items = [np.asarray(item) if hasattr(item, "__array__") else item for item in as_objects(data)]
    if items and all(map(_is_indicator_row, items)):
        is_boolean = all(isinstance(item[0], bool | np.bool_) for item in items)
        if is_boolean or len(set(map(len, items))) == 1:
            return as_rows(items, metric)
    sets = _boxed(_frozen(item, row, metric) for row, item in enumerate(items))
    if _look_like_counts(items, sets):
        warnings.warn(
            f"{metric!r} takes each list as the set of its values, but these look like rows of counts. If "
            "they are, give np.array(data) != 0. If they do list members, give each as a set.",
            stacklevel=2,
        )
    return sets


def as_objects(data: Any) -> NDArray[np.object_]:
    """The caller's own objects in a 1-D array. A table gives read-only copies of its rows.

    A frame of numbers and booleans gives rows of numbers, and one whose only column holds vectors, those.
    """
    refuse_lazy_frame(data)
    if is_sparse(data):
        rows = data.tocsr()
        return _boxed(rows[[row]] for row in range(rows.shape[0]))
    if is_frame(data):
        return _frame_objects(data)
    if isinstance(data, np.ndarray) and data.ndim > 1:
        return _boxed(_read_only_copy(data))
    if isinstance(data, str | bytes | Set | Mapping) or not isinstance(data, Iterable) or _is_scalar(data):
        raise InputError(
            f"The data must be a sequence of objects, such as a list or an array, not {_kind(data)}. "
            "To read a file, use the command line or load it first."
        )
    return _boxed(data.to_pylist() if hasattr(data, "to_pylist") else data)


def _boxed(items: Iterable[Any]) -> NDArray[np.object_]:
    return np.fromiter(items, object)


def _read_only_copy(values: Any) -> NDArray[Any]:
    array = np.array(values, order="C")
    array.flags.writeable = False
    return array


def _frame_objects(frame: Any) -> NDArray[np.object_]:
    columns = [column for _, column in named_columns(frame)]
    if len(columns) == 1 and holds_vectors(columns[0]) and all(map(_is_numbers, columns[0])):
        return _boxed(map(_read_only_copy, columns[0]))
    table = _read_only_copy(frame)
    if table.dtype == object and all(map(_fits_float64, columns)):
        # As wide as the Python numbers that pandas boxed, so that no subtraction wraps.
        table = _read_only_copy(np.stack(columns, axis=1, dtype=np.result_type(np.int64, *columns)))
    return _boxed(table)


def _fits_float64(column: NDArray[Any]) -> bool:
    kind = column.dtype.kind
    return column.ndim == 1 and (kind in "bf" or (kind in "iu" and _first_fault(column) is None))


def _is_numbers(item: Any) -> bool:
    if isinstance(item, np.ndarray) and item.dtype != object:
        return item.ndim > 0 and item.dtype.kind in "biuf"
    is_sequence = isinstance(item, list | tuple | np.ndarray)
    return is_sequence and all(isinstance(value, int | float | np.number | np.bool_) for value in item)


def _look_like_counts(items: list[Any], sets: NDArray[np.object_]) -> bool:
    """Lists of members seldom are all of one length, and then repeat a member or all hold 0."""
    if not all(map(_is_numbers, items)) or len(widths := set(map(len, items))) != 1:
        return False
    return min(map(len, sets)) < widths.pop() or all(0 in members for members in sets)


def _kind(item: Any) -> str:
    return f"missing ({item})" if _is_missing(item) else f"of type {type(item).__name__}"


def _is_missing(item: Any) -> bool:
    is_nan = isinstance(item, float | np.floating) and math.isnan(item)
    return item is None or is_nan or type(item).__name__ in ("NAType", "NaTType")


def _is_scalar(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.ndim == 0


def _one_by_one(data: Any, metric: str) -> NDArray[np.object_]:
    if is_sparse(data) or ((is_frame(data) or isinstance(data, np.ndarray)) and len(data.shape) > 1):
        if is_sparse(data) or data.shape[1:] != (1,):
            raise InputError(
                f"{metric!r} takes one object a row, but the data is a table of shape {data.shape}. "
                "Give one column of it, or choose a metric for numbers such as 'l2'."
            )
        data = np.asarray(data)[:, 0]
    return as_objects(data.tolist() if isinstance(data, np.ndarray) and data.ndim else data)


def _is_indicator_row(item: Any) -> bool:
    is_list = isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim == 1)
    return is_list and len(item) > 0 and all(np.isscalar(x) and x in (0, 1) for x in item)


def _frozen(item: Any, row: int, metric: str) -> frozenset[Any]:
    if isinstance(item, str | bytes) or not isinstance(item, Iterable) or _is_scalar(item):
        raise InputError(
            f"{metric!r} compares sets, but row {row} is {_kind(item)}. "
            "Give sets, such as set(text.split()), or boolean rows."
        )
    try:
        members = frozenset(item)
    except TypeError as error:
        raise InputError(f"Row {row} cannot be made a set ({error}). Use hashable members.") from None
    is_plain = set(map(type, members)) <= {str, int}
    if not is_plain and any(member is not None and _is_missing(member) for member in members):
        raise InputError(f"Row {row} holds NaN or NA, which equals nothing. Remove it from the set.")
    return members


def _checked_rows(data: Any, metric: str, allows_nan: bool, *, numbers_columns: bool = True) -> NDArray[Any]:
    rows = (_frame_rows if is_frame(data) else _dense_rows)(data, metric, allows_nan)
    if rows.ndim == 1:
        rows = rows[:, np.newaxis]
    if rows.ndim != 2:
        raise InputError(
            f"The data has shape {rows.shape}, but {metric!r} needs one row for each object. "
            "Flatten each object with data.reshape(len(data), -1)."
        )
    if len(rows) and not 0 < rows.shape[1] <= MAX_COLUMNS:
        raise InputError(
            f"The rows have {rows.shape[1]:,} columns; dense rows need 1 to {MAX_COLUMNS:,}. "
            "Wider data can be given as a SciPy sparse matrix."
        )
    rows = _native(rows, metric)
    if place := _first_fault(rows, allows_nan):
        row, column = place
        raise _unusable(f"Row {row}, column {column}" if numbers_columns else f"Row {row}", rows[place])
    return rows


def _frame_rows(frame: Any, metric: str, allows_nan: bool) -> NDArray[Any]:
    columns = []
    for name, column in named_columns(frame):
        try:
            columns.append(_checked_rows(column, metric, allows_nan, numbers_columns=holds_vectors(column)))
        except InputError as error:
            raise type(error)(f"In column {name!r}: {error}") from None
    return np.hstack(columns) if columns else np.empty(frame.shape)


def _dense_rows(data: Any, metric: str, allows_nan: bool) -> NDArray[Any]:
    if np.ma.is_masked(data):
        if allows_nan:
            return np.where(
                data.mask, np.nan, _checked_rows(data.filled(0), metric, allows_nan).reshape(data.shape)
            )
        raise _masked(np.argwhere(data.mask)[0][0])
    if (
        hasattr(data, "__array__")
        and not _is_scalar(array := np.asarray(data))
        and array.dtype.kind not in "OUST"
    ):
        return array
    items = as_objects(data).tolist()
    for row, item in enumerate(items):
        if isinstance(item, np.ma.MaskedArray) and np.ma.is_masked(item):
            raise _masked(row)
    try:
        array = np.array(items)
    except ValueError:
        array = np.empty(0, object)
    # Python integers that NumPy rounded on the way to float64 must not pass.
    if array.dtype.kind in "biumM" or (array.dtype.kind == "f" and not (abs(array) >= 2**53).any()):
        return array
    return _convert_one_by_one(items, metric, allows_nan)


def _masked(row: int) -> InputError:
    return InputError(f"Row {row} holds a masked value. Remove or fill in such rows.")


def _convert_one_by_one(items: list[Any], metric: str, allows_nan: bool) -> NDArray[np.float64]:
    rows = [list(item) if isinstance(item, list | tuple) or np.ndim(item) else [item] for item in items]
    if allows_nan:
        rows = [[math.nan if _is_missing(value) else value for value in values] for values in rows]
    for row, values in enumerate(rows):
        for value in values:
            if isinstance(value, int | np.integer) and abs(int(value)) > 2**53:
                raise _unusable(f"Row {row}", value)
            if (
                isinstance(value, str | bytes | np.complexfloating | np.datetime64)
                or not hasattr(value, "__float__")
                or np.ndim(value)
            ):
                advice = (
                    "A list of strings needs metric='levenshtein', and one of sets 'jaccard'. In a table, "
                    "give categories integer codes, and remove or fill in missing values."
                )
                raise InputError(
                    f"{metric!r} compares numbers, but a value in row {row} is {_kind(value)}. {advice}"
                )
        if len(values) != len(rows[0]):
            raise RaggedRowsError(
                f"The rows are ragged: row {row} has {len(values)} values and row 0 has {len(rows[0])}. "
                f"{metric!r} needs rows of one length."
            )
    return np.array(rows, np.float64)


def _native(values: NDArray[Any], metric: str) -> NDArray[Any]:
    """The same values, in a dtype that compiled code can read."""
    if values.dtype.kind == "V" and np.can_cast(values.dtype, np.float32):  # bfloat16 and its kin
        return values.astype(np.float32)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{metric!r} compares real numbers, not {values.dtype}. Convert the data first.")
    if values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8):
        with np.errstate(over="ignore"):
            return values.astype(np.float32 if values.dtype.itemsize < 4 else np.float64)
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _unusable(place: str, value: Any) -> InputError:
    if isinstance(value, int | np.integer):
        return _WideIntegerError(f"{place} holds {value}, an integer beyond 2**53 that float64 may round.")
    if np.isfinite(value):
        return InputError(
            f"{place} holds {value}, beyond the limit of {_LARGEST_VALUE:g}. Scale the data down."
        )
    name = "NaN" if np.isnan(value) else "infinity"
    return InputError(f"{place} holds {name}, for which no distance is defined. Remove or fill in such rows.")


def _first_fault(values: NDArray[Any], allows_nan: bool = False) -> tuple[int, ...] | None:
    """The place of the first unusable value."""
    is_float = values.dtype.kind == "f"
    if not values.size or not (is_float or values.dtype.itemsize == 8):
        return None
    limit: Any = np.float64(_LARGEST_VALUE) if is_float else 2**53
    faults: list[bool] = []

    def check(start: int, stop: int) -> None:
        step = max(1, 2**18 // values[:1].nbytes)  # so that the second pass finds them in the cache
        parts = (values[first : min(first + step, stop)] for first in range(start, stop, step))
        if allows_nan:
            parts = (np.where(np.isnan(part), 0, part) for part in parts)
        faults.extend(True for part in parts if not (-limit <= part.min() and part.max() <= limit))

    run_chunks(check, len(values), max(1, 2**23 // values[:1].nbytes))
    if not faults:
        return None
    return tuple(np.argwhere(~((values >= -limit) & (values <= limit) | (allows_nan & np.isnan(values))))[0])


def _is_faultless(values: NDArray[Any]) -> bool:
    return _first_fault(values) is None


def _sparse_rows(data: Any, metric: str) -> Any:
    if data.ndim > 2:
        raise InputError(f"The sparse data has shape {data.shape}, but {metric!r} needs rows. Reshape it.")
    is_native = data.dtype.kind in "biu" or data.dtype in (np.float32, np.float64)
    if is_native and data.dtype.isnative and (rows := tidy_copy(data, _is_faultless)) is not None:
        return rows
    sparse = sys.modules["scipy.sparse"]
    rows = sparse.csr_array(data.reshape(-1, 1) if data.ndim == 1 else data, copy=True)
    try:
        rows.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"The sparse matrix is malformed: {error}. Build it again.") from None
    rows.data = _native(rows.data, metric)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if place := _first_fault(rows.data):
        (entry,) = place
        row = np.searchsorted(rows.indptr, entry, side="right") - 1
        raise _unusable(f"Row {row}, column {rows.indices[entry]}", rows.data[entry])
    return rows
