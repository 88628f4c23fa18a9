"""Runs a traced program with NumPy, for many pairs at once and with nothing compiled."""

import itertools
import math
import operator

import numpy as np
from scipy import special

_OPERATIONS = {
    **{
        name: getattr(operator, f"__{name}__")
        for name in ("add", "sub", "mul", "and", "or", "xor", "neg", "abs")
    },
    **dict(
        zip(
            ("<", "<=", ">", ">=", "==", "!="),
            map(vars(operator).get, ("lt", "le", "gt", "ge", "eq", "ne")),
            strict=True,
        )
    ),
    **{name: getattr(np, name) for name in ("sqrt", "floor", "ceil", "trunc", "rint", "maximum", "minimum")},
    "div": np.divide,
    "rem": np.fmod,
    "quotient": np.floor_divide,
    "shl": np.left_shift,
    "shr": np.right_shift,
    "select": np.where,
    "popcount": np.bitwise_count,
    "fma": lambda x, y, z: np.longdouble(x) * y + z,
}


def _in_c(name, *values):
    name = {"pow": "power"}.get(name, f"arc{name[1:]}" if name.startswith("a") else name)
    return (getattr(np, name, None) or getattr(special, name))(*values)


def run(trace, a, b, real=np.float64):
    """`a` and `b` have a row for each pair."""
    steps, values, scratch = trace.program.steps, {}, {}
    dtypes = {"bool": bool, "int": np.int64, "word": np.uint64, "float": real}

    def value_of(step, *given):
        match step.operation:
            case "constant":
                return float.fromhex(step.literal) if step.kind == "float" else np.array(int(step.literal))
            case "a" | "b":
                assert 0 <= given[0] < a.shape[1]
                return (a if step.operation == "a" else b)[:, given[0]]
            case "table":
                return (trace.table.view(float) if step.kind == "float" else trace.table)[given[0]]
            case "load":
                return scratch[int(given[0])]
            case "store":
                assert 0 <= given[0] < trace.program.scratch
                scratch[int(given[0])] = given[1]
            case "require" if not given[0]:
                raise IndexError
            case "reinterpret":
                return given[0].view(dtypes[step.kind])
            case "call":
                return _in_c(step.literal, *given)
            case "mend":
                return np.where(given[0], _in_c(step.literal, given[2]), given[1])
        return _OPERATIONS.get(step.operation, lambda first, *_: first)(*given)

    def end_of(loop):
        return next(
            at
            for at in itertools.count(loop)
            if steps[at].operation == "end" and steps[at].operands[0] == loop
        )

    def through(index, stop):
        while index < stop:
            step = steps[index]
            if step.operation == "loop":
                end = end_of(index)
                carried = range(index + 1, index + len(steps[end].operands))
                values.update({at: values[steps[at].operands[0]] for at in carried})
                for number in np.arange(values[step.operands[0]]):
                    values[index] = number
                    through(index + 1 + len(carried), end)
                    values.update(dict(zip(carried, map(values.get, steps[end].operands[1:]), strict=True)))
                index = end
            else:
                values[index] = np.asarray(value_of(step, *map(values.get, step.operands))).astype(
                    dtypes[step.kind]
                )
                assert step.varies or not values[index].ndim
            index += 1

    with np.errstate(all="ignore"):
        through(0, len(steps))
    return np.broadcast_to(values[trace.program.result], len(a)).astype(float)


def in_python(function, a, b):
    """NaN where it raises."""

    def outcome(one, other):
        try:
            return float(function(one.copy(), other.copy()))
        except (ArithmeticError, ValueError):
            return math.nan

    with np.errstate(all="ignore"):
        return np.array(list(map(outcome, a, b)))
