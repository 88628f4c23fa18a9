"""Arrays of symbols. An array is a rule for its entries, so a chain of NumPy operations becomes one loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from farpoint._compiler.rebinding import UnsuitableError

from .program import RECORD
from .symbols import Symbol, alike, folded, is_number, is_reached, select, step, symbol

Shape = tuple[int, ...]
Entry = Callable[..., Symbol]
"""Takes an index for each axis. They are in range."""

_TABLE_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}


class Array:
    """`kept` says which entries exist, in what a mask or a comprehension's `if` has chosen from one axis."""

    __array_ufunc__ = None

    def __init__(self, shape: Shape, entry: Entry, kept: Entry | None = None) -> None:
        self.shape, self.entry, self.kept = shape, entry, kept
        self.scope: Any = RECORD.get().scope
        """Where it may be changed as a whole. Nowhere, if it shares its entries with a view."""

    def rule(self) -> Entry:
        """Gives the entries as they are now, whatever is written later."""
        return self.entry

    def whole(self) -> Array:
        if self.kept is not None:
            raise UnsuitableError("it needs the places of the entries that a condition has chosen")
        return self

    def view(self, shape: Shape, places: Callable[..., Sequence[Any]]) -> Array:
        entry = self.whole().entry
        view = Array(shape, lambda *index: entry(*places(*index)))
        view.scope = self.scope = None
        return view

    def overwrite(self, value: Any) -> None:
        if self.scope != RECORD.get().scope:
            raise UnsuitableError("it changes an array in a loop, in a branch, or beside a slice of it")
        sample = kind_of(self)
        self.entry = each(lambda _, new: new.to(sample), self, value).entry

    def __bool__(self) -> bool:
        raise UnsuitableError("it asks for the truth of an array")


class Scratch(Array):
    """Floats in the scratch space, which may be written one at a time."""

    def __init__(self, shape: Shape, address: Entry) -> None:
        super().__init__(shape, lambda *index: step("load", "float", address(*index), varies=True))
        self.address = address

    def rule(self) -> Entry:
        return stored(Array(self.shape, self.entry)).entry

    def view(self, shape: Shape, places: Callable[..., Sequence[Any]]) -> Scratch:
        return Scratch(shape, lambda *index: self.address(*places(*index)))

    def overwrite(self, value: Any) -> None:
        new = as_array(each(lambda _, new: new, Array(self.shape, lambda *_: symbol(0)), value))
        if isinstance(value, Array):  # it may be made of these very entries
            new = stored(new)

        def update(*index: Any) -> None:
            self.write(index, select(is_reached(), new.entry(*index), self.entry(*index)))

        for_all(self.shape, update)

    def write(self, index: Sequence[Any], value: Symbol) -> None:
        step("store", "float", self.address(*index), value.to("float"))


def flat_index(shape: Shape, index: Sequence[Any], start: int = 0) -> Symbol:
    return symbol(sum((place * math.prod(shape[axis + 1 :]) for axis, place in enumerate(index)), start))


def for_all(shape: Shape, action: Callable[..., Any]) -> None:
    if not shape:
        action()
        return
    record = RECORD.get()
    first = Symbol(record.open_loop(symbol(shape[0]).index))
    for_all(shape[1:], lambda *rest: action(first, *rest))
    record.close_loop([])


def new_scratch(shape: Shape) -> Scratch:
    start = RECORD.get().reserve(max(1, math.prod(shape)))
    return Scratch(shape, lambda *index: flat_index(shape, index, start))


def stored(array: Array) -> Scratch:
    """A copy whose entries are computed once, here."""
    copy = new_scratch(array.whole().shape)
    for_all(array.shape, lambda *index: copy.write(index, array.entry(*index)))
    return copy


def kind_of(array: Array) -> str:
    record = RECORD.get()
    index = Symbol(record.open_loop(symbol(0).index))
    kind = array.entry(*[index] * len(array.shape)).kind
    record.drop_loop()
    return kind


def is_traced(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return any(map(is_traced, value))
    if isinstance(value, slice):
        return is_traced((value.start, value.stop, value.step))
    return isinstance(value, Symbol | Array)


def as_array(value: Any) -> Array:
    if isinstance(value, Array):
        return value
    if is_number(value):
        return Array((), lambda: symbol(value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return _listed(value.shape, alike(*value.flat))
    return _listed((len(value),), list(value)) if is_traced(value) else _constants(np.asarray(value))


def _listed(shape: Shape, items: list[Any]) -> Array:
    """`items` are numbers, or arrays of one shape."""
    arrays = [as_array(item).whole() for item in items]
    (inner,), rules = {array.shape for array in arrays}, [array.rule() for array in arrays]

    def entry(*index: Any) -> Symbol:
        place, rest = flat_index(shape, index[: len(shape)]), index[len(shape) :]
        values = alike(*(rule(*rest) for rule in rules))
        if place.known is not None:
            return values[int(place.known)]
        value = values[0]
        for number, other in enumerate(values[1:], 1):
            value = select(place == number, other, value)
        return value

    return Array(shape + inner, entry)


def _constants(values: Any) -> Array:
    if values.dtype.kind not in _TABLE_KINDS:
        raise UnsuitableError(f"it computes with an array of {values.dtype}")
    kind = "word" if values.dtype == np.uint64 else _TABLE_KINDS[values.dtype.kind]
    flat = values.astype(np.float64 if kind == "float" else np.int64).ravel()
    start = RECORD.get().put_in_table(flat.view(np.int64))
    extent = f"{start}:{start + len(flat)}"
    return Array(
        values.shape,
        lambda *index: step("table", kind, flat_index(values.shape, index, start), literal=extent),
    )


def each(function: Callable[..., Any], *values: Any) -> Any:
    """`function` of numbers, applied entry by entry as NumPy broadcasts."""
    if all(map(is_number, values)):
        return function(*map(symbol, values))
    arrays = [as_array(value) for value in values]
    shape, rules = np.broadcast_shapes(*(array.shape for array in arrays)), [one.rule() for one in arrays]
    if len(choices := {array.kept for array in arrays if array.shape}) > 1:
        raise UnsuitableError("it combines entries that different conditions have chosen")

    def entry(*index: Any) -> Symbol:
        places = (zip(array.shape, index[len(shape) - len(array.shape) :], strict=True) for array in arrays)
        own = ([place if size > 1 else 0 for size, place in pairs] for pairs in places)
        return symbol(function(*(rule(*place) for rule, place in zip(rules, own, strict=True))))

    return Array(shape, entry, choices.pop()) if shape else entry()


def reduced(value: Any, combine: Callable[[Symbol, Symbol], Any], first: Any, axis: int | None = None) -> Any:
    """The entries combined in their order, from `first` on, or if that is None from the first of them."""
    array = as_array(value)
    shape, kept = array.shape, array.kept
    if len(shape) > 1:
        entry, along = array.rule(), -1 if axis is None else axis
        *rest, size = np.moveaxis(np.broadcast_to(0, shape), along, -1).shape

        def line(*index: Any) -> Array:
            cut = along % len(shape)
            return Array((size,), lambda place: entry(*index[:cut], place, *index[cut:]))

        lines = Array(tuple(rest), lambda *index: reduced(line(*index), combine, first))
        return lines if axis is not None else reduced(lines, combine, first)
    if not shape:
        return array.entry()
    if axis not in (None, 0, -1):
        raise UnsuitableError(f"it asks for axis {axis} of a row")
    skipped = int(first is None)
    if skipped and (kept is not None or not shape[0]):
        raise UnsuitableError("it takes the extreme of entries of which there may be none")

    def update(total: Symbol, index: Symbol) -> Any:
        updated = combine(total, array.entry(index + skipped))
        return updated if kept is None else select(kept(index), updated, total)

    return folded(shape[0] - skipped, array.entry(0) if skipped else first, update)
