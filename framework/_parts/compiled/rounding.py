"""Proves how far a traced function in float32 can be from the same function in float64.

Each step gets a bound against real arithmetic, made from the bounds of its operands. Errors stay relative as
long as nothing that was rounded is subtracted. Otherwise there is no proof, and float32 is not used.
"""

import math
from typing import NamedTuple

from .tracing import Program

_ROUNDING = 2.0**-24
_TINY = 2.0**-126
"""The most that underflow loses in one step, even where the processor flushes it to zero."""
_HUGE = 2.0**120


class Bound(NamedTuple):
    """`|computed - true| <= relative * |true| + absolute`, and `|true| <= size`."""

    relative: float
    absolute: float
    size: float
    never_negative: bool  # of the true value and the computed one alike


def float32_error(program: Program, largest: float) -> tuple[float, float] | None:
    """The relative and absolute error, for float32 values of at most `largest`. None if it may be large."""
    # Coarse, so that a few more rows seldom change the result.
    size = 16.0 ** math.ceil(math.log(largest * 1.001 or 1, 16))
    bounds: list[Bound] = []
    for operation, operands, literal in program:
        bound: Bound | None
        if operation in ("a", "b"):
            bound = Bound(0.0, _TINY, size, False)
        elif operation == "constant":
            constant = float.fromhex(literal)
            is_exact = (math.frexp(constant)[0] * 2**24).is_integer()
            bound = Bound(0.0 if is_exact else _ROUNDING, _TINY, abs(constant), constant >= 0)
        elif operation == "div":
            is_fixed = program[operands[1]].operation == "constant"
            bound = _quotient(bounds[operands[0]], bounds[operands[1]]) if is_fixed else None
        else:
            left, right = bounds[operands[0]], bounds[operands[-1]]
            bound = _combined(operation, left, right, is_same=operands[0] == operands[-1])
        if bound is None or not (bound.size < _HUGE and bound.absolute < _HUGE and bound.relative < 0.01):
            return None
        bounds.append(bound)
    relative, absolute, size, never_negative = bounds[-1]
    if not never_negative or absolute > size * 2.0**-30:
        return None
    # The float64 value obeys the same bound, and the errors are wanted against that, not the true value.
    return 2.1 * relative, 2.1 * absolute


def _combined(operation: str, left: Bound, right: Bound, *, is_same: bool) -> Bound | None:
    neither_negative = left.never_negative and right.never_negative
    relative, absolute = max(left.relative, right.relative), left.absolute + right.absolute
    if operation in ("abs", "neg"):
        return left._replace(never_negative=operation == "abs")
    if operation == "mul":
        return _product(left, right, never_negative=neither_negative or is_same)
    if operation == "sqrt" and neither_negative:
        return _rounded(Bound(relative, math.sqrt(left.absolute), math.sqrt(left.size), True))
    if operation in ("min", "max") and (neither_negative or relative == 0):
        return Bound(relative, absolute, max(left.size, right.size), neither_negative)
    adds_up = operation == "add" and neither_negative
    if adds_up or (operation in ("add", "sub") and relative == 0):
        return _rounded(Bound(relative, absolute, left.size + right.size, adds_up))
    return None


def _product(left: Bound, right: Bound, *, never_negative: bool) -> Bound:
    relative = left.relative + right.relative + left.relative * right.relative
    left_most, right_most = (side.size * (1 + side.relative) + side.absolute for side in (left, right))
    absolute = left.absolute * right_most + right.absolute * left_most
    return _rounded(Bound(relative, absolute, left.size * right.size, never_negative))


def _quotient(left: Bound, constant: Bound) -> Bound | None:
    if constant.size < 1 / _HUGE:
        return None
    inverse = Bound(2 * _ROUNDING, 0.0, 1 / constant.size, constant.never_negative)
    return _product(left, inverse, never_negative=left.never_negative and constant.never_negative)


def _rounded(exact: Bound) -> Bound:
    return exact._replace(
        relative=exact.relative + _ROUNDING * (1 + exact.relative),
        absolute=exact.absolute * (1 + _ROUNDING) + _TINY,
    )
