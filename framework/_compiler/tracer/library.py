"""The functions of NumPy, of `math` and of Python itself, for symbols and arrays of them."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from farpoint._compiler.rebinding import UnsuitableError

from . import elementary, iterables
from .arrays import Array, Scratch, as_array, each, flat_index, new_scratch, reduced, stored
from .symbols import Symbol, call, combined, folded, select, symbol

_LARGEST = float(np.finfo(np.float64).max)
_DTYPES = {np.dtype(float): "float", np.dtype(np.int64): "int", np.dtype(np.uint64): "word"}
_IN_C = (
    *("tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "hypot"),
    *("log10", "log1p", "exp2", "expm1", "cbrt", "fmod", "copysign", "erf", "erfc"),
)
"""These are called for one lane after another."""


def _unary(operation: str) -> Callable[[Symbol], Symbol]:
    return lambda x: combined(operation, x, least="float")


def _to_integer(rounding: str) -> Callable[[Symbol], Symbol]:
    return lambda x: _unary(rounding)(x).to("int")


def _larger(x: Any, y: Any) -> Symbol:
    """As in Python, the first stays unless the second beats it."""
    return select(symbol(y) > x, y, x)


def _smaller(x: Any, y: Any) -> Symbol:
    return select(symbol(y) < x, y, x)


def _maximum(x: Symbol, y: Symbol) -> Symbol:
    """As in NumPy, NaN beats all."""
    return combined("maximum", x, y, least="int")


def _minimum(x: Symbol, y: Symbol) -> Symbol:
    return combined("minimum", x, y, least="int")


def _bit_count(x: Symbol) -> Symbol:
    if x.kind == "float":
        raise UnsuitableError("it counts the bits of a float. For words, declare takes='bits'")
    return combined("popcount", abs(x), least="int").to("int")


def _relative_entropy(x: Symbol, y: Symbol) -> Symbol:
    edge = select((x != x) | (y != y), math.nan, select((x == 0) & (y >= 0), 0.0, math.inf))
    return select((x > 0) & (y > 0), x * elementary.log(x / y), edge)


_ENTRYWISE: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(call, name) for name in _IN_C},
    **{f"arc{name[1:]}": functools.partial(call, name) for name in _IN_C if name.startswith("a")},
    **{name: _unary(name) for name in ("sqrt", "floor", "ceil", "trunc", "rint")},
    **{name: getattr(elementary, name) for name in ("log", "log2", "exp", "sin", "cos")},
    **{f"bitwise_{name}": getattr(operator, f"__{name}__") for name in ("and", "or", "xor")},
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    **dict.fromkeys(("round", "around"), _unary("rint")),
    **dict.fromkeys(("bitwise_count", "bit_count"), _bit_count),
    **dict.fromkeys(("power", "pow"), operator.pow),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "remainder": operator.mod,
    "negative": operator.neg,
    "invert": operator.invert,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "absolute": abs,
    "fabs": _unary("abs"),
    "square": lambda x: x * x,
    "sign": lambda x: select(x > 0, 1, select(x < 0, -1, abs(x))),
    "maximum": _maximum,
    "minimum": _minimum,
    "fmax": lambda x, y: select(x != x, y, _larger(x, y)),
    "fmin": lambda x, y: select(x != x, y, _smaller(x, y)),
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "logical_and": lambda x, y: x.to("bool") & y.to("bool"),
    "logical_or": lambda x, y: x.to("bool") | y.to("bool"),
    "logical_xor": lambda x, y: x.to("bool") ^ y.to("bool"),
    "logical_not": lambda x: ~x.to("bool"),
    "where": select,
    "rel_entr": _relative_entropy,
    "xlogy": lambda x, y: select((x == 0) & (y == y), 0.0, x * elementary.log(y)),
}


def _entrywise(function: Callable[..., Any], *values: Any, out: Any = None, where: Any = True) -> Any:
    result = each(function, *values)
    if out is None and where is True:
        return result
    if not isinstance(out, Array):
        raise UnsuitableError("its `out` is not an array that it has made")
    out.overwrite(each(select, where, result, out))
    return out


def _sum(values: Any, axis: int | None = None, dtype: Any = None, *, where: Any = True) -> Any:
    values = values if dtype is None else _converted(values, dtype)
    return reduced(values if where is True else each(select, where, values, 0), operator.add, 0, axis)


def _extreme_entry(better: Callable[[Symbol, Symbol], Symbol]) -> Callable[..., Any]:
    return lambda values, axis=None, *, initial=None: reduced(values, better, initial, axis)


def _length(values: Any, axis: int | None = None) -> Any:
    array = as_array(values)
    if array.kept is not None:
        return _sum(Array(array.shape, array.kept))
    return math.prod(array.shape) if axis is None else array.shape[axis]


def _mean(values: Any, axis: int | None = None) -> Any:
    return each(operator.truediv, _sum(values, axis), _length(values, axis))


def _average(values: Any, weights: Any = None) -> Any:
    return _mean(values) if weights is None else _sum(each(operator.mul, values, weights)) / _sum(weights)


def _variance(values: Any, *, ddof: int = 0) -> Any:
    return _sum(each(lambda x, mean: (x - mean) ** 2, values, _mean(values))) / (_length(values) - ddof)


def _without_nan(values: Any) -> Array:
    array = as_array(values).whole()
    if len(array.shape) != 1:
        raise UnsuitableError("it skips the NaN of a matrix")
    entry = array.rule()
    return Array(array.shape, entry, lambda index: entry(index) == entry(index))


def _norm(values: Any, ord: float | None = None, axis: int | None = None) -> Any:
    if ord is not None and ((axis is None and len(as_array(values).shape) != 1) or not ord > 0):
        raise UnsuitableError("it takes a norm of a matrix, or of an order that is not positive")
    if ord is None or ord == 2:
        return each(pow, _sum(each(lambda x: x * x, values), axis), 0.5)
    sizes = each(abs, values)
    if ord == math.inf:
        return reduced(sizes, _maximum, None, axis)
    return each(pow, _sum(each(pow, sizes, ord), axis), 1 / ord)


def _correlations(one: Any, other: Any) -> Array:
    x, y = (each(operator.sub, row, _mean(row)) for row in (one, other))
    between = _clipped(product(x, y) / (_norm(x) * _norm(y)), -1, 1)
    return as_array([[1.0, between], [between, 1.0]])


def _are_close(x: Any, y: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return each(lambda x, y: (abs(x - y) <= atol + rtol * abs(y)) & (abs(y) < math.inf) | (x == y), x, y)


def _all(values: Any, axis: int | None = None) -> Any:
    return reduced(values, _ENTRYWISE["logical_and"], True, axis)


def product(left: Any, right: Any) -> Any:
    """`left @ right`."""
    one, other = as_array(left), as_array(right)
    if not (one.shape and other.shape):
        return each(operator.mul, left, right)
    if one.shape[-1] != other.shape[0] or len(one.shape) + len(other.shape) > 3:
        raise UnsuitableError(f"it multiplies arrays of the shapes {one.shape} and {other.shape}")
    if len(one.shape) == len(other.shape) == 1:
        return _sum(each(operator.mul, one, other))
    # The row is read once for each line of the matrix.
    if len(one.shape) == 1:
        row = stored(one)
        return stored(_sum(each(operator.mul, Array(other.shape, lambda at, _: row.entry(at)), other), 0))
    return stored(_sum(each(operator.mul, one, Array(other.shape, stored(other).entry)), 1))


def _running_sum(values: Any) -> Scratch:
    array = as_array(values).whole()
    (size,), sums = array.shape, new_scratch(array.shape)

    def update(total: Symbol, index: Symbol) -> Symbol:
        sums.write([index], total := total + array.entry(index))
        return total

    folded(size, 0.0, update)
    return sums


def _steps(values: Any) -> Array:
    array = as_array(values).whole()
    (size,), entry = array.shape, array.rule()
    return Array((max(size - 1, 0),), lambda index: entry(index + 1) - entry(index))


def _reshaped(values: Any, *shape: Any) -> Array:
    array = as_array(values)
    new = np.empty(array.shape, bool).reshape(*shape).shape

    def places(*index: Any) -> list[Any]:
        flat, old = flat_index(new, index), array.shape
        return (
            [flat]
            if len(old) == 1
            else [flat // math.prod(old[at + 1 :]) % old[at] for at in range(len(old))]
        )

    return array.view(new, places)


def _transposed(array: Array) -> Array:
    return array if len(array.shape) < 2 else array.view(array.shape[::-1], lambda *index: index[::-1])


def _converted(values: Any, dtype: Any = None) -> Any:
    if dtype is None:
        return each(operator.pos, values)
    kind = "bool" if np.dtype(dtype) == bool else _DTYPES.get(np.dtype(dtype))
    if kind is None:
        raise UnsuitableError(f"it converts to {np.dtype(dtype)}")
    return each(lambda x: x.to(kind), values)


def _clipped(values: Any, a_min: Any = None, a_max: Any = None) -> Any:
    values = values if a_min is None else each(_maximum, values, a_min)
    return values if a_max is None else each(_minimum, values, a_max)


def _finite(values: Any, *, nan: float = 0.0, posinf: float = _LARGEST, neginf: float = -_LARGEST) -> Any:
    return each(
        lambda x: select(x != x, nan, select(x == math.inf, posinf, select(x == -math.inf, neginf, x))),
        values,
    )


def _filled(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if np.dtype(dtype or ("float" if symbol(fill_value).kind == "float" else "int")) != float:
        return np.full(shape, fill_value, dtype)
    return stored(Array(np.broadcast_to(0, shape).shape, lambda *_: symbol(fill_value)))


def _filled_like(model: Any, fill_value: Any, dtype: Any = None) -> Any:
    if not isinstance(model, Array):
        return _filled(np.shape(model), fill_value, dtype or np.asarray(model).dtype)
    filled = each(lambda x: symbol(fill_value).to(x.kind), model)
    return stored(filled) if dtype or filled.entry(*[0] * len(model.shape)).kind == "float" else filled


_FILLS = {"zeros": 0.0, "empty": 0.0, "ones": 1.0}
MAKERS: dict[str, Callable[..., Any]] = {
    **{
        name: lambda shape, dtype=None, fill=fill: _filled(shape, fill, dtype)
        for name, fill in _FILLS.items()
    },
    **{
        f"{name}_like": lambda model, dtype=None, fill=fill: _filled_like(model, fill, dtype)
        for name, fill in _FILLS.items()
    },
    "full": _filled,
    "full_like": _filled_like,
}
"""These are traced whatever their arguments, since symbols may be written into what they make."""

NUMPY: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(_entrywise, function) for name, function in _ENTRYWISE.items()},
    **MAKERS,
    **dict.fromkeys(("max", "amax"), _extreme_entry(_maximum)),
    **dict.fromkeys(("min", "amin"), _extreme_entry(_minimum)),
    **dict.fromkeys(("dot", "matmul"), product),
    **dict.fromkeys(("array", "asarray", "astype", "copy", "item", "tolist"), _converted),
    **dict.fromkeys(("ravel", "flatten"), lambda values: _reshaped(values, -1)),
    "sum": _sum,
    "prod": lambda values, axis=None: reduced(values, operator.mul, 1, axis),
    "mean": _mean,
    "average": _average,
    "var": _variance,
    "std": lambda values, *, ddof=0: _variance(values, ddof=ddof) ** 0.5,
    "ptp": lambda values: reduced(values, _maximum, None) - reduced(values, _minimum, None),
    "any": lambda values, axis=None: reduced(values, _ENTRYWISE["logical_or"], False, axis),
    "all": _all,
    "isclose": _are_close,
    "allclose": lambda *given, **tolerances: _all(_are_close(*given, **tolerances)),
    "array_equal": lambda one, other: _all(each(operator.eq, one, other)),
    "inner": lambda one, other: _sum(each(operator.mul, one, other), -1),
    "corrcoef": _correlations,
    "count_nonzero": lambda values: _sum(_converted(values, bool)),
    "nansum": lambda values: _sum(_without_nan(values)),
    "nanmean": lambda values: _mean(_without_nan(values)),
    "nanmax": lambda values: reduced(values, _ENTRYWISE["fmax"], None),
    "nanmin": lambda values: reduced(values, _ENTRYWISE["fmin"], None),
    "norm": _norm,
    "cumsum": _running_sum,
    "diff": _steps,
    "reshape": _reshaped,
    "clip": _clipped,
    "nan_to_num": _finite,
    "float64": lambda value: _converted(value, float),
    "int64": lambda value: _converted(value, np.int64),
    "uint64": lambda value: _converted(value, np.uint64),
}
"""By name. An array's methods are among them, and so are the functions of `math` but for those below."""

MATH: dict[str, Callable[..., Any]] = {
    **NUMPY,
    **{name: _to_integer(name) for name in ("floor", "ceil", "trunc")},
    "log": lambda x, base=None: elementary.log(x) / (1 if base is None else elementary.log(symbol(base))),
    "pow": lambda x, y: symbol(x).to("float") ** y,
    "hypot": lambda x, y: call("hypot", x, y),
    "fsum": _sum,
    "isclose": lambda x, y, *, rel_tol=1e-9, abs_tol=0.0: (
        (symbol(x) == y)
        | (abs(symbol(x) - y) <= _smaller(_LARGEST, _larger(rel_tol * _larger(abs(x), abs(y)), abs_tol)))
    ),
    "dist": lambda x, y: _norm(each(operator.sub, x, y)),
}


def _extreme(better: Callable[[Any, Any], Symbol], *values: Any, default: Any = None) -> Any:
    """A `default` is never needed, since `reduced` refuses what may be empty."""
    given = values[0] if len(values) == 1 else values
    return reduced(given, better, None, 0) if isinstance(given, Array) else functools.reduce(better, given)


def _total(values: Any, start: Any = 0) -> Any:
    if isinstance(values, Array):
        return reduced(values, operator.add, start, 0)
    return functools.reduce(functools.partial(each, operator.add), values, start)


BUILT_IN: dict[Any, Callable[..., Any]] = {
    abs: functools.partial(each, abs),
    pow: functools.partial(each, pow),
    max: functools.partial(_extreme, _larger),
    min: functools.partial(_extreme, _smaller),
    sum: _total,
    any: NUMPY["any"],
    all: NUMPY["all"],
    len: lambda values: _length(values, 0) if isinstance(values, Array) else len(values),
    bool: lambda value: symbol(value).to("bool") if isinstance(value, Symbol | Array) else bool(value),
    float: lambda value: symbol(value).to("float"),
    int: lambda value: value if symbol(value).kind == "word" else value.to("int"),
    round: _to_integer("rint"),
    list: lambda values: values if isinstance(values, Array) else list(iterables.items_of(values)),
    tuple: lambda values: tuple(iterables.items_of(values)),
}


ATTRIBUTES: dict[str, Callable[[Array], Any]] = {
    "shape": lambda array: array.whole().shape,
    "ndim": lambda array: len(array.shape),
    "size": _length,
    "T": _transposed,
}
