"""Reads and writes the entries of arrays of symbols, by NumPy's rules."""

from typing import Any

import numpy as np

from farpoint._compiler.rebinding import UnsuitableError

from .arrays import Array, Scratch, as_array, each, is_traced, kind_of
from .symbols import Symbol, is_number, is_reached, select, step, symbol


def get(value: Any, key: Any) -> Any:
    array = as_array(value)
    if isinstance(key, Array | np.ndarray | list):
        return _chosen(array, key)
    view = _view(array, key)
    return view if view.shape else view.entry()


def put(array: Any, key: Any, value: Any) -> None:
    if not isinstance(array, Array):
        raise UnsuitableError("it writes a value into an array that np.zeros or its kin did not make")
    if isinstance(key, Array) and kind_of(key) == "bool" and is_number(value):
        array.overwrite(each(select, key, value, array))
    elif isinstance(array, Scratch):
        _view(array, key).overwrite(value)
    else:
        raise UnsuitableError("it writes into a row, or into an array that was computed from one")


def _view(array: Array, key: Any) -> Array:
    keys = list(key) if isinstance(key, tuple) else [key]
    keys += [slice(None)] * (len(array.shape) - sum(part is not None for part in keys))
    sizes, shape = iter(array.shape), []
    axes: list[Any] = []  # for each of the array's: a fixed place, or the view's axis and the places along it
    for part in keys:
        if part is None:
            shape.append(1)
        elif (size := next(sizes, None)) is None:
            raise IndexError("too many indices")
        elif not isinstance(part, slice):
            axes.append(_in_range(part, size))
        elif is_traced(part):
            raise UnsuitableError("it takes a slice whose ends change")
        else:
            axes.append((len(shape), range(size)[part]))
            shape.append(len(axes[-1][1]))

    def places(*index: Any) -> list[Any]:
        return [
            axis[1].start + axis[1].step * index[axis[0]] if isinstance(axis, tuple) else axis
            for axis in axes
        ]

    scope, view = array.scope, array.view(tuple(shape), places)
    if not shape:  # a single entry is no view
        array.scope = scope
    return view


def _in_range(index: Any, size: int) -> Any:
    """An index that is safe to read at. If the function would have gone out of range, the program raises."""
    if not isinstance(index, Symbol):
        return range(size)[index]
    if index.varies:
        raise UnsuitableError("it uses a value of the rows as an index")
    if index.kind != "int" or not size:
        raise IndexError("an index is no integer, or the array is empty")
    if index.step.operation == "loop" and Symbol(index.step.operands[0]).known in range(size + 1):
        return index
    index = select(index < 0, index + size, index)
    fits = index.to("word") < size
    step("require", "bool", fits | ~is_reached(for_any_pair=True))
    return select(fits, index, 0)


def _chosen(array: Array, key: Any) -> Array:
    if len(array.whole().shape) != 1 or as_array(key).whole().shape[1:]:
        raise UnsuitableError("it indexes a matrix by an array")
    entry = array.rule()
    if not is_traced(key):
        return each(entry, np.arange(array.shape[0])[key])  # type: ignore[no-any-return]
    mask = as_array(key)
    if kind_of(mask) != "bool" or mask.shape != array.shape:
        raise UnsuitableError("it uses values of the rows as indices")
    return Array(array.shape, lambda index: symbol(entry(index)), mask.rule())
