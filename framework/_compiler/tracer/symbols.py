"""Numbers whose values are unknown. Arithmetic on them adds steps to the record."""

from __future__ import annotations

import functools
import numbers
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from farpoint._compiler.rebinding import UnsuitableError

from .program import KINDS, RECORD, Path, Step, constant_of


def _binary(function: Callable[[Symbol, Symbol], Symbol]) -> tuple[Callable[..., Symbol], ...]:
    """An operator, and its reflection."""
    return lambda x, y: function(x, symbol(y)), lambda x, y: function(symbol(y), x)


def _arithmetic(operation: str, least: str = "int") -> Callable[[Symbol, Symbol], Symbol]:
    def apply(x: Symbol, y: Symbol) -> Symbol:
        if operation == "add" and x.kind == y.kind == "bool":
            raise UnsuitableError(
                "it adds two truth values, which NumPy takes for `or`. Put int() round each"
            )
        if x.kind == y.kind == least == "int":  # spares most of the arithmetic of indices
            if x.known is not None and y.known is not None:
                return symbol(getattr(operator, operation)(x.known, y.known))
            neutral = int(operation == "mul")
            if y.known == neutral or (x.known == neutral and operation != "sub"):
                return x if y.known == neutral else y
        return combined(operation, x, y, least=least)

    return apply


def _bitwise(operation: str, least: str = "bool") -> Callable[[Symbol, Symbol], Symbol]:
    def apply(x: Symbol, y: Symbol) -> Symbol:
        if "float" in (x.kind, y.kind):
            raise UnsuitableError("it applies a bit operator to a float. For words, declare takes='bits'")
        return combined(operation, x, y, least=least)

    return apply


def _comparison(operation: str) -> Callable[..., Symbol]:
    return lambda x, y: step(operation, "bool", *alike(x, y, least="int"))


def _remainder(x: Symbol, y: Symbol) -> Symbol:
    """With the divisor's sign, as in Python."""
    rest = call("fmod", x, y) if "float" in (x.kind, y.kind) else combined("rem", x, _divisor(y), least="int")
    return select((rest != 0) & ((rest < 0) != (y < 0)), rest + y, rest)


def _floor_quotient(x: Symbol, y: Symbol) -> Symbol:
    if "float" in (x.kind, y.kind):
        raise UnsuitableError("it applies // to a float. Write np.floor(x / y)")
    return combined("quotient", x - x % y, _divisor(y), least="int")


def _divisor(value: Symbol) -> Symbol:
    if value.known is None or value.known < 1:
        raise UnsuitableError("it divides an integer by anything but a positive constant")
    return value


def _power(base: Symbol, exponent: Symbol) -> Symbol:
    known = exponent.known
    if known == 0.5:
        return step("sqrt", "float", base.to("float"))
    if known is None or known not in range(1, 17):
        return call("pow", base, exponent)
    if known == 1:
        return alike(base, exponent)[0]
    half: Symbol = base ** (known // 2)
    return combined("mul", half * half, base) if known % 2 else combined("mul", half, half)


class Symbol:
    """The result of a step."""

    __array_ufunc__ = None  # so that NumPy's scalars leave arithmetic to the methods here

    def __init__(self, index: int) -> None:
        self.index, self.step = index, RECORD.get().steps[index]
        self.kind, self.varies = self.step.kind, self.step.varies

    @property
    def known(self) -> Any:
        """Its value if it is a constant, or else None."""
        return constant_of(self.step) if self.step.operation == "constant" else None

    def to(self, kind: str) -> Symbol:
        if kind == self.kind:
            return self
        if kind == "bool":
            return self != 0
        if self.known is not None and self.kind != "float":
            return _constant(self.known, kind)
        return step("convert", kind, self)

    __add__, __radd__ = _binary(_arithmetic("add"))
    __sub__, __rsub__ = _binary(_arithmetic("sub"))
    __mul__, __rmul__ = _binary(_arithmetic("mul"))
    __truediv__, __rtruediv__ = _binary(_arithmetic("div", "float"))
    __floordiv__, __rfloordiv__ = _binary(_floor_quotient)
    __mod__, __rmod__ = _binary(_remainder)
    __pow__, __rpow__ = _binary(_power)
    __and__, __rand__ = _binary(_bitwise("and"))
    __or__, __ror__ = _binary(_bitwise("or"))
    __xor__, __rxor__ = _binary(_bitwise("xor"))
    __lshift__, __rlshift__ = _binary(_bitwise("shl", "int"))
    __rshift__, __rrshift__ = _binary(_bitwise("shr", "int"))
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __neg__(self) -> Symbol:
        return combined("neg", self, least="int")

    def __pos__(self) -> Symbol:
        return self

    def __abs__(self) -> Symbol:
        return combined("abs", self) if self.kind in ("int", "float") else self

    def __invert__(self) -> Symbol:
        return self ^ (True if self.kind == "bool" else -1)

    def _needs_value(self) -> NoReturn:
        raise UnsuitableError("it gives a value of the rows to a function that has no vector form")

    __bool__ = __float__ = __int__ = __index__ = __hash__ = __repr__ = _needs_value


def is_number(value: Any) -> bool:
    return isinstance(value, Symbol | numbers.Real | np.bool_)


def symbol(value: Any) -> Symbol:
    if isinstance(value, Symbol):
        return value
    if not is_number(value):
        raise UnsuitableError(f"it computes with a {type(value).__name__}")
    if isinstance(value, bool | np.bool_):
        return _constant(value, "bool")
    if isinstance(value, int | np.integer) and -(2**63) <= int(value) < 2**64:
        return _constant(value, "word" if isinstance(value, np.uint64) or int(value) >= 2**63 else "int")
    return _constant(value, "float")


def _constant(value: Any, kind: str) -> Symbol:
    return step("constant", kind, literal=float(value).hex() if kind == "float" else str(int(value)))


def step(operation: str, kind: str, *operands: Symbol, literal: str = "", varies: bool = False) -> Symbol:
    varies = varies or any(operand.varies for operand in operands)
    indices = tuple(operand.index for operand in operands)
    return Symbol(RECORD.get().add(Step(operation, kind, varies, indices, literal)))


def alike(*values: Any, least: str = "bool") -> list[Symbol]:
    """The values as symbols of one kind."""
    symbols = [symbol(value) for value in values]
    kind = max(least, *(one.kind for one in symbols), key=KINDS.index)
    return [one.to(kind) for one in symbols]


def combined(operation: str, *values: Any, least: str = "bool") -> Symbol:
    operands = alike(*values, least=least)
    return step(operation, operands[0].kind, *operands)


def call(name: str, *values: Any) -> Symbol:
    return step("call", "float", *alike(*values, least="float"), literal=name)


def select(condition: Any, chosen: Any, other: Any) -> Symbol:
    truth, (chosen, other) = symbol(condition).to("bool"), alike(chosen, other)
    if truth.known is not None or chosen.index == other.index:
        return symbol(chosen if truth.known else other)
    return step("select", chosen.kind, truth, chosen, other)


def truth_of(path: Path, *, for_any_pair: bool = False) -> Symbol:
    """Whether `path` is taken. `for_any_pair` leaves out the conditions that vary."""
    ways = []
    for conditions in sorted(map(sorted, path)):
        truths = [Symbol(index) if holds else ~Symbol(index) for index, holds in conditions]
        ways.append(_all([truth for truth in truths if not (for_any_pair and truth.varies)]))
    return functools.reduce(operator.or_, ways)


def is_reached(*, for_any_pair: bool = False) -> Symbol:
    """Whether the code that is being recorded runs."""
    return _all([truth_of(path, for_any_pair=for_any_pair) for path in RECORD.get().paths])


def _all(truths: list[Symbol]) -> Symbol:
    return functools.reduce(operator.and_, [truth for truth in truths if not truth.known] or [symbol(True)])


def carried(first: Symbol, kind: str, varies: bool) -> Symbol:
    """A value that the loop which has just been opened hands from pass to pass."""
    return Symbol(RECORD.get().add(Step("carried", kind, varies, (first.index,))))


def folded(count: Any, first: Any, update: Callable[[Symbol, Symbol], Any]) -> Symbol:
    """The last of `value = update(value, index)`, for each index below `count`."""
    record, value = RECORD.get(), symbol(first)
    kind, varies = value.kind, value.varies
    while True:  # until the value's kind has settled
        start = value.to(kind)
        index = Symbol(record.open_loop(symbol(count).index))
        running = carried(start, kind, varies)
        updated = alike(update(running, index), least=kind)[0]
        if updated.kind == kind and updated.varies <= varies:
            record.close_loop([updated.index])
            return running
        record.drop_loop()
        kind, varies = updated.kind, varies or updated.varies
