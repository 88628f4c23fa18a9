"""What a `for` loop can run over and still be a loop in the program."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from farpoint._compiler.rebinding import UnsuitableError

from . import indexing
from .arrays import Array, is_traced
from .program import RECORD
from .symbols import Symbol, is_number, select, symbol


class Series(NamedTuple):
    size: Any  # a number, or a symbol that does not vary
    item: Callable[[Any], Any]


def series_of(value: Any) -> Series | None:
    """None for what only Python can run through, one item after another."""
    if isinstance(value, Series):
        return value
    if isinstance(value, range):
        return Series(len(value), lambda index: value.start + value.step * index)
    if isinstance(value, Array):
        return Series(value.whole().shape[0], lambda index: indexing.get(value, index))
    is_listed = isinstance(value, tuple | list) and all(map(is_number, value)) and not is_traced(value)
    if is_listed or isinstance(value, np.ndarray):
        return Series(len(value), lambda at: indexing.get(value, at) if is_traced(at) else value[at])
    return None


def items_of(value: Any) -> Iterator[Any]:
    if not isinstance(value, Series | Array):
        return iter(value)  # type: ignore[no-any-return]
    series = series_of(value)
    assert series is not None
    return map(series.item, range(series.size))


def is_looped(value: Any) -> bool:
    return not RECORD.get().unrolls and series_of(value) is not None


def _range(*ends: Any) -> Series:
    start, stop, stride = (0, *ends, 1) if len(ends) == 1 else (*ends, 1)[:3]
    if any(isinstance(end, Symbol) and (end.varies or end.kind != "int") for end in ends) or is_traced(
        stride
    ):
        raise UnsuitableError("the length of a loop depends on the values of the rows")
    size = (symbol(stop - start) * int(np.sign(stride)) + abs(stride) - 1) // abs(stride)
    return Series(select(size > 0, size, 0), lambda index: start + stride * index)


def _zip(*values: Any, strict: bool = False) -> Any:
    columns = [series for series in map(series_of, values) if series is not None]
    if len(columns) < len(values) or is_traced([column.size for column in columns]):
        return zip(*map(items_of, values), strict=strict)
    if strict and len({column.size for column in columns}) > 1:
        raise ValueError("zip() is given different lengths")
    size = min(column.size for column in columns)
    return Series(size, lambda index: tuple(column.item(index) for column in columns))


def _enumerate(value: Any, start: int = 0) -> Any:
    if (series := series_of(value)) is None:
        return enumerate(value, start)
    return Series(series.size, lambda index: (index + start, series.item(index)))


def _reversed(value: Any) -> Any:
    if (series := series_of(value)) is None:
        return reversed(value)
    return Series(series.size, lambda index: series.item(series.size - 1 - index))


ITERATORS: dict[Any, Callable[..., Any]] = {
    range: lambda *ends: _range(*ends) if is_traced(ends) else range(*ends),
    zip: _zip,
    enumerate: _enumerate,
    reversed: _reversed,
}
