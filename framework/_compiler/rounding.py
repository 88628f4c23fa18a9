"""Proves how far a program in float32 can be from the same program in float64.

Each step gets a bound against real arithmetic, made from the bounds of its operands. Errors stay relative as
long as nothing that was rounded is subtracted, and else become absolute. A branch must go the same way in
both precisions, unless it only picks the larger or smaller of two values. Otherwise there is no proof.
"""

import functools
import math
from typing import NamedTuple

from .tracer.program import Program, Step, constant_of

_ROUNDING = 2.0**-24
_TINY = 2.0**-126
"""The most that underflow loses in one step, even where the processor flushes it to zero."""
_SMALL, _HUGE = 2.0**-120, 2.0**120
_MOST_STEPS = 300_000
_ORDERS = ("<", "<=", ">", ">=")


class Bound(NamedTuple):
    """`|computed - true| <= relative * |true| + absolute`, and `true` is 0 or `least <= |true| <= size`.

    Unless it `is_finite`, both may instead be NaN or the same infinity. `absolute` is then 0.
    """

    relative: float
    absolute: float
    least: float
    size: float
    never_negative: bool  # of the true value and the computed one alike
    is_finite: bool = True

    @property
    def is_exact(self) -> bool:
        return self.relative == self.absolute == 0


_TRUTH = Bound(0.0, 0.0, 1.0, 1.0, True)
_INTEGER = Bound(0.0, 0.0, 1.0, 2.0**64, False)


class _NoProofError(Exception):
    pass


def bound_of(least: float, size: float, *, is_float32: bool, never_negative: bool, is_finite: bool) -> Bound:
    """Of given numbers as float32. It is coarse, so that a few more rows seldom change it."""
    least = 2.0 ** (16 * math.floor(math.log2(least) / 16)) if _SMALL < least < math.inf else float(least > 1)
    size = 2.0 ** min(math.ceil(math.log2(size * 1.001 or 1)), 1000)
    return Bound(
        0.0 if is_float32 else _ROUNDING,
        0.0 if least > _SMALL else _TINY,
        least,
        size,
        never_negative,
        is_finite,
    )


def covering(one: Bound, other: Bound) -> Bound:
    """A bound that holds for either value."""
    return Bound(
        max(one.relative, other.relative),
        max(one.absolute, other.absolute),
        min(one.least, other.least),
        max(one.size, other.size),
        one.never_negative and other.never_negative,
        one.is_finite and other.is_finite,
    )


class Proof(NamedTuple):
    """The errors of the float32 result against the float64 one."""

    relative: float
    absolute: float
    is_finite: bool  # of every step


@functools.lru_cache(maxsize=256)
def float32_error(program: Program, rows: Bound, tables: tuple[tuple[str, Bound], ...]) -> Proof | None:
    """`tables` has the bound for each literal of a `table` step."""
    prover = _Prover(program.steps, {"": rows, **dict(tables)})
    try:
        prover.run(0)
        result = prover.bound(program.result)
    except _NoProofError:
        return None
    # The float64 value obeys the same bound, and the errors are wanted against that, not the true value.
    return (
        Proof(2.1 * result.relative, 2.1 * result.absolute, prover.is_finite)
        if result.never_negative
        else None
    )


class _Prover:
    """Goes through every pass of every loop."""

    def __init__(self, steps: tuple[Step, ...], given: dict[str, Bound]) -> None:
        self.steps, self.given, self.is_finite, self.budget = steps, given, True, _MOST_STEPS
        self.bounds: dict[int, Bound | None] = {}  # None for a truth that rounding may change
        self.scratch = Bound(0.0, 0.0, math.inf, 0.0, True)

    def bound(self, index: int) -> Bound:
        if (bound := self.bounds[index]) is None:
            raise _NoProofError
        return bound

    def run(self, index: int) -> int:
        """Up to the end of the present loop, whose place is returned."""
        while index < len(self.steps) and (step := self.steps[index]).operation != "end":
            if step.operation == "loop":
                index = self._loop(index)
            elif step.operation != "carried":
                self.bounds[index] = self._checked(self._bound_for(step))
            index += 1
        return index

    def _loop(self, loop: int) -> int:
        count = self.steps[self.steps[loop].operands[0]]
        if count.operation != "constant":
            raise _NoProofError
        self.bounds[loop], first = Bound(0.0, 0.0, 1.0, float(constant_of(count)), True), loop + 1
        while self.steps[first].operation == "carried":
            self.bounds[first], first = self.bounds[self.steps[first].operands[0]], first + 1
        for passes in range(constant_of(count), -1, -1):  # one too many, whose results are not carried
            end = self.run(first)
            following = [self.bounds[operand] for operand in self.steps[end].operands[1:]]
            self.bounds.update(zip(range(loop + 1, first), following if passes else (), strict=False))
        return end

    def _checked(self, bound: Bound | None) -> Bound | None:
        self.budget -= 1
        if bound is not None:
            self.is_finite &= bound.is_finite
            is_usable = bound.size < _HUGE and bound.absolute < _HUGE and bound.relative < 0.01
            if not (is_usable and self.budget > 0 and (bound.is_finite or bound.absolute == 0)):
                raise _NoProofError
        return bound

    def _bound_for(self, step: Step) -> Bound | None:
        operation, operands = step.operation, step.operands
        if operation == "constant":
            return _constant(constant_of(step), step.kind)
        if operation == "select":
            return self._selected(*operands)
        if step.kind == "bool" and operation != "require":
            return self._truth(step)
        given = [self.bound(operand) for operand in operands]
        match operation:
            case "a" | "b" | "table":
                return self.given[step.literal]
            case "store":
                self.scratch = covering(self.scratch, given[1])
                return None
            case "load":
                return self.scratch
            case "convert" if step.kind == "float":
                return given[0] if given[0].size <= 2**24 else _rounded(given[0])
        if step.kind != "float":
            if not all(bound.is_exact for bound in given):
                raise _NoProofError
            total, never_negative = (
                given[0].size + given[-1].size,
                given[0].never_negative and given[-1].never_negative,
            )
            return (
                Bound(0.0, 0.0, 1.0, min(total, 2.0**64), never_negative and total < 2**63)
                if operation in ("add", "convert")
                else _INTEGER
            )
        if operation == "div":
            return _quotient(*given, is_fixed=self._is_nonzero_constant(operands[1]))
        return _combined(operation, given[0], given[-1], is_same=operands[0] == operands[-1])

    def _truth(self, step: Step) -> Bound | None:
        sides = [self.bounds[operand] for operand in step.operands]
        if not all(side is not None and side.absolute == 0 for side in sides):
            return None
        # A relative error changes no sign, and makes nothing NaN.
        is_of_sign = any(side and side.size == 0 and side.is_finite for side in sides)
        is_of_nan = len(set(step.operands)) == 1
        return _TRUTH if is_of_sign or is_of_nan or all(side and side.is_exact for side in sides) else None

    def _selected(self, condition: int, chosen: int, other: int) -> Bound | None:
        test, sides = self.steps[condition], (self.bounds[chosen], self.bounds[other])
        if sides[0] is None or sides[1] is None:
            return None
        either = covering(sides[0], sides[1])
        if test.operation == "xor" and self.steps[test.operands[1]].literal == "1":  # a `not`
            return self._selected(test.operands[0], other, chosen)
        if test.operation in _ORDERS:
            larger, smaller = test.operands[:: 1 if ">" in test.operation else -1]
            if (chosen, other) == (larger, smaller) and either.is_finite:
                return either._replace(never_negative=sides[0].never_negative or sides[1].never_negative)
            if {chosen, other} == {larger, smaller}:
                return either
            if self._is_magnitude(larger, smaller, chosen, other):
                return either._replace(never_negative=True)
        self.bound(condition)
        return either

    def _is_magnitude(self, larger: int, smaller: int, chosen: int, other: int) -> bool:
        """Whether `chosen if larger > smaller else other` spells `abs`."""

        def spells(index: int, operation: str, *operands: int) -> bool:
            return (self.steps[index].operation, self.steps[index].operands) == (operation, operands)

        if spells(chosen, "sub", larger, smaller) and spells(other, "sub", smaller, larger):
            return True
        if self.steps[smaller].operation == "constant" and not self._is_nonzero_constant(smaller):
            return chosen == larger and spells(other, "neg", larger)
        is_below_zero = self.steps[larger].operation == "constant" and not self._is_nonzero_constant(larger)
        return is_below_zero and other == smaller and spells(chosen, "neg", smaller)

    def _is_nonzero_constant(self, index: int) -> bool:
        return self.steps[index].operation == "constant" and constant_of(self.steps[index]) != 0


def _constant(value: float, kind: str) -> Bound:
    if not math.isfinite(value):
        return Bound(0.0, 0.0, math.inf, 0.0, not value < 0, False)
    is_exact = kind != "float" or (math.frexp(value)[0] * 2**24).is_integer()
    least = abs(value) or math.inf
    return Bound(
        0.0 if is_exact else _ROUNDING, 0.0 if least > _SMALL else _TINY, least, abs(value), value >= 0
    )


def _combined(operation: str, left: Bound, right: Bound, *, is_same: bool) -> Bound:
    either = covering(left, right)
    match operation:
        case "abs" | "neg":
            return left._replace(never_negative=operation == "abs")
        case "maximum" | "minimum":
            is_raised = operation == "maximum" and (left.never_negative or right.never_negative)
            return either._replace(never_negative=either.never_negative or is_raised)
        case "mul":
            return _product(left, right)._replace(never_negative=either.never_negative or is_same)
        case "sqrt" if left.never_negative:
            absolute, least, size = map(math.sqrt, (left.absolute, left.least, left.size))
            return _rounded(left._replace(absolute=absolute, least=least, size=size))
        case "add" | "sub":
            total = either._replace(absolute=left.absolute + right.absolute, size=left.size + right.size)
            if operation == "add" and either.never_negative:
                return _rounded(total)
            lost = left.relative * left.size + right.relative * right.size
            # Two float32 values are whole multiples of the last place of the smaller.
            least = either.least * _ROUNDING if either.is_exact else 0.0
            return _rounded(
                total._replace(
                    relative=0.0, absolute=total.absolute + lost, least=least, never_negative=False
                )
            )
    raise _NoProofError


def _product(left: Bound, right: Bound) -> Bound:
    left_most, right_most = (side.size * (1 + side.relative) + side.absolute for side in (left, right))
    return _rounded(
        covering(left, right)._replace(
            relative=left.relative + right.relative + left.relative * right.relative,
            absolute=left.absolute * right_most + right.absolute * left_most,
            least=left.least * right.least if left.least and right.least else 0.0,
            size=left.size * right.size,
        )
    )


def _quotient(left: Bound, right: Bound, *, is_fixed: bool) -> Bound:
    if right.absolute or not right.size:
        raise _NoProofError
    inverse = Bound(
        right.relative / (1 - right.relative),
        0.0,
        1 / right.size,
        1 / right.least,
        right.never_negative,
        is_fixed and right.is_finite,
    )
    return _product(left, inverse)


def _rounded(exact: Bound) -> Bound:
    return exact._replace(
        relative=exact.relative + _ROUNDING * (1 + exact.relative),
        absolute=exact.absolute * (1 + _ROUNDING) + (0.0 if exact.least > _SMALL else _TINY),
    )
