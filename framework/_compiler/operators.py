"""Compiles a user's function so that its operators keep their Python meaning where numba's would not."""

import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import compiler_machinery, ir, ir_utils, types, untyped_passes
from numba.extending import overload, overload_method

from farpoint.kernels import lanes
from farpoint.kernels._numba.fingerprint import fingerprint
from farpoint.kernels._numba.passes import Compiler


def _base(value: Any) -> Any:
    """An integer becomes a float: numba's integer powers make `2**-1` zero, and `2**64` too."""


def _base_for(value: Any) -> Callable[..., Any]:
    if isinstance(value, types.Integer | types.Boolean):
        return lambda value: value * 1.0
    return lambda value: value


def _divisor(value: Any) -> Any:
    """An integer zero is refused: no integer can stand for infinity, and numba would go on with 0."""


def _divisor_for(value: Any) -> Callable[..., Any]:
    def checked(value: Any) -> Any:
        if value == 0:
            raise ZeroDivisionError("integer division or modulo by zero")
        return value

    return checked if isinstance(value, types.Integer | types.Boolean) else lambda value: value


def _absolute(value: Any) -> Any:
    """`abs`, which numba does not apply to arrays."""


def _absolute_for(value: Any) -> Callable[..., Any]:
    return (lambda value: np.abs(value)) if isinstance(value, types.Array) else lambda value: abs(value)


# Not strict, since numba would hold the missing annotations against a lambda.
overload(_base, strict=False)(_base_for)
overload(_divisor, strict=False)(_divisor_for)
overload(_absolute, strict=False)(_absolute_for)


def _extreme(beats: Callable[[Any, Any], Any], name: str) -> Callable[..., Any]:
    """`min` or `max`. As in Python the first value stays unless another beats it, which decides about NaN."""

    def extreme(*values: Any) -> Any: ...

    def of_two(*values: Any) -> Any:
        return values[1] if beats(values[1], values[0]) else values[0]

    def of_more(*values: Any) -> Any:
        return extreme(extreme(values[0], values[1]), *values[2:])

    def of_tuple(*values: Any) -> Any:
        return extreme(*values[0]) if len(values[0]) > 1 else values[0][0]

    def of_iterable(*values: Any) -> Any:
        items = iter(values[0])
        for best in items:
            for item in items:
                if beats(item, best):
                    best = item
            return best
        raise ValueError("min() or max() of an empty sequence")

    def choose(*values: Any) -> Callable[..., Any]:
        if len(values) == 1:
            is_mixed = isinstance(values[0], types.BaseTuple) and len(set(values[0])) > 1
            return of_tuple if is_mixed else of_iterable
        return of_two if len(values) == 2 else of_more

    # Closures of one definition share a name, and the linker would mix up their cached code.
    for function in (extreme, of_two, of_more, of_tuple, of_iterable):
        function.__name__ = function.__qualname__ = f"{name}_{function.__name__}"
    overload(extreme, strict=False)(choose)
    return extreme


def _bit_count(value: Any) -> Any:
    """`np.bitwise_count` and the method `bit_count`, which numba lacks."""


def _bit_count_for(value: Any) -> Callable[..., Any]:
    if isinstance(value, types.Array):
        return lambda value: np.array([_bit_count(word) for word in value])
    return lambda value: np.int64(lanes.popcount(np.uint64(abs(value))))


overload(_bit_count, strict=False)(_bit_count_for)
overload_method(types.Integer, "bit_count", strict=False)(_bit_count_for)

STAND_INS = {
    abs: _absolute,
    min: _extreme(operator.lt, "min"),
    max: _extreme(operator.gt, "max"),
    np.bitwise_count: _bit_count,
}


def _guard_for(function: Any, expression: Any) -> tuple[str, Callable[..., Any]] | None:
    """Which operand of a binary operation must pass through which function."""
    if expression.fn in (operator.floordiv, operator.ifloordiv, operator.mod, operator.imod):
        return "rhs", _divisor
    if expression.fn in (operator.pow, operator.ipow):
        exponent = ir_utils.guard(ir_utils.find_const, function, expression.rhs)
        if not (isinstance(exponent, int | float) and exponent >= 0):
            return "lhs", _base
    return None


def _guard_operands(function: Any) -> None:
    for block in function.blocks.values():
        statements, block.body = block.body, []
        for statement in statements:
            expression, place = getattr(statement, "value", None), statement.loc
            is_binary = isinstance(expression, ir.Expr) and expression.op in ("binop", "inplace_binop")
            if is_binary and (found := _guard_for(function, expression)):
                side, guard = found
                callee, guarded = (block.scope.redefine(name, place) for name in ("$guard", "$guarded"))
                call = ir.Expr.call(callee, [getattr(expression, side)], (), place)
                block.append(ir.Assign(ir.Global(guard.__name__, guard, place), callee, place))
                block.append(ir.Assign(call, guarded, place))
                setattr(expression, side, guarded)
            block.append(statement)
    function._definitions = ir_utils.build_definitions(function.blocks)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _GuardOperands(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "farpoint_guard_operands"

    def __init__(self) -> None:  # abstract in numba
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        _guard_operands(state.func_ir)
        return True


class _Compiler(Compiler):
    makes_only_steps = True

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(_GuardOperands, untyped_passes.InlineClosureLikes)
        pipeline.finalize()
        return [pipeline]


def compile_like_python(function: FunctionType) -> Any:
    """Indices are checked. Division by zero gives infinity or NaN, as it does for the values of an array."""
    options = {"boundscheck": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
    return numba.njit(pipeline_class=_Compiler, no_cpython_wrapper=True, **options)(function)


RULES = "".join(
    fingerprint(rule)[:8]
    for rule in (_base_for, _divisor_for, _absolute_for, _bit_count_for, _extreme, _guard_operands)
)
"""For the key of cached code, since no fingerprint of a user's function reaches these."""
