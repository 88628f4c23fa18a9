"""Records the arithmetic of a function by calling it once on rows of symbols.

Loops, helpers and NumPy expressions all unroll into one list of steps. Anything that needs a symbol's value,
such as a branch, ends the attempt. What is left reads only columns that exist, and always ends.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .rebinding import Rebinding, UnsuitableError

MOST_STEPS = 5200
"""Enough for L2 on 1,024 columns. The code is unrolled, so its compile time grows with the steps."""


class Step(NamedTuple):
    """An operation on the results of earlier steps, or else a `constant`, or a column of row `a` or `b`."""

    operation: str
    operands: tuple[int, ...] = ()
    literal: str = ""  # the column, or the constant in hexadecimal: as a number, -0.0 would equal 0.0


Program = tuple[Step, ...]
"""The last step gives the distance."""


class _Record:
    def __init__(self) -> None:
        self.steps: dict[Step, int] = {}
        self.refusal = ""

    def refuse(self, reason: str) -> NoReturn:
        # Remembered, because a library may catch the exception and take another path.
        self.refusal = self.refusal or reason
        raise UnsuitableError(reason)

    def add(self, step: Step) -> _Symbol:
        if len(self.steps) == MOST_STEPS:
            self.refuse(f"it takes more than {MOST_STEPS:,} steps")
        return _Symbol(self, self.steps.setdefault(step, len(self.steps)))

    def symbol(self, value: Any) -> _Symbol:
        if isinstance(value, _Symbol):
            return value
        if not isinstance(value, numbers.Real | np.bool_):
            self.refuse(f"it computes with a {type(value).__name__}")
        return self.add(Step("constant", literal=float(value).hex()))

    def apply(self, operation: str, *operands: Any) -> _Symbol:
        return self.add(Step(operation, tuple(self.symbol(operand).index for operand in operands)))


def _operator(operation: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if isinstance(operands[-1], np.ndarray):
            return NotImplemented  # NumPy comes back with one element at a time
        return operands[0].record.apply(operation, *(operands[::-1] if reflected else operands))

    return method


class _Symbol:
    """A float64 whose value is unknown."""

    def __init__(self, record: _Record, index: int) -> None:
        self.record, self.index = record, index

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", reflected=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", reflected=True)
    __neg__ = _operator("neg")
    __abs__ = fabs = _operator("abs")
    sqrt = _operator("sqrt")  # NumPy's functions call the methods of their own name

    def __pow__(self, exponent: Any) -> _Symbol:
        if exponent == 0.5:
            return self.record.apply("sqrt", self)
        if exponent not in range(1, 17):
            self.record.refuse(f"it takes the power {exponent}")
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        square = self.record.apply("mul", half, half)
        return self.record.apply("mul", square, self) if exponent % 2 else square

    def _needs_value(self, *_others: Any) -> NoReturn:
        self.record.refuse(
            "it branches on a value, or passes one to a function other than abs, min, max or sqrt"
        )

    __bool__ = __float__ = __int__ = __index__ = __hash__ = __repr__ = _needs_value
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _needs_value


def _stand_in(original: Callable[..., Any], operation: str | None) -> Callable[..., Any]:
    def call(value: Any) -> Any:
        if not isinstance(value, _Symbol):
            return original(value)
        return value.record.apply(operation, value) if operation else value

    return call


def _extreme(original: Callable[..., Any]) -> Callable[..., Any]:
    def call(*given: Any) -> Any:
        best, *others = given[0] if len(given) == 1 else given
        for other in others:
            symbols = [value for value in (best, other) if isinstance(value, _Symbol)]
            best = (
                symbols[0].record.apply(original.__name__, best, other) if symbols else original(best, other)
            )
        return best

    return call


def _asks_for_type(*_given: Any, **_options: Any) -> NoReturn:
    raise UnsuitableError("it uses a function that would treat a symbol otherwise than a float")


_STAND_INS = {
    **dict.fromkeys((isinstance, type, hasattr, getattr, np.isscalar, np.nan_to_num), _asks_for_type),
    float: _stand_in(float, None),
    np.float64: _stand_in(np.float64, None),
    math.fabs: _stand_in(math.fabs, "abs"),
    math.sqrt: _stand_in(math.sqrt, "sqrt"),
    max: _extreme(max),
    min: _extreme(min),
}


def trace(function: FunctionType, options: tuple[Any, ...], width: int) -> Program:
    """The steps of `function(a, b, *options)` for rows of `width` columns. It raises if there are none."""
    rebinding, record = Rebinding(lambda copy: copy, _STAND_INS), _Record()
    copy, options = rebinding.function(function), rebinding.value(options)
    if rebinding.opaque:
        raise UnsuitableError("it uses objects that may hold state")
    rows = [
        np.fromiter((record.add(Step(row, literal=str(column))) for column in range(width)), object)
        for row in "ab"
    ]
    result = record.symbol(copy(*rows, *options))
    if record.refusal:
        raise UnsuitableError(record.refusal)
    return _in_order_of_use(list(record.steps), result.index)


def _in_order_of_use(steps: list[Step], result: int) -> Program:
    """Each step just before its first use, so that few values are alive at once however they were written."""
    depths: list[int] = []
    for step in steps:
        depths.append(1 + max((depths[operand] for operand in step.operands), default=0))
    places: dict[int, int] = {}
    pending = [result]
    while pending:
        if missing := [operand for operand in steps[pending[-1]].operands if operand not in places]:
            pending.append(max(missing, key=depths.__getitem__))
        else:
            places[pending.pop()] = len(places)
    return tuple(
        steps[index]._replace(operands=tuple(places[operand] for operand in steps[index].operands))
        for index in places
    )
