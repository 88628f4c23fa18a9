"""Tries a user's function on a few pairs before the real work, to warn of what would pass in silence."""

import contextlib
import math
import time
import warnings
from typing import Any

import numpy as np

from farpoint._compiler.declaration import on_prepared
from farpoint._search.faults import abbreviated

_PAIRS = 24
_TRIAL_SECONDS = 0.5
"""A dear function is tried on fewer pairs."""
_ROUNDING = 1e-5
"""Of the typical distance. It leaves room for a function that works in float32."""
_LONG_SECONDS = 60


def try_function(function: Any, objects: Any) -> float:
    """Warn if `function` is not symmetric, or wraps small integers around. Returns the seconds of a call."""
    size, rng = objects.shape[0], np.random.default_rng(0)
    if size < 2:
        return 0.0
    firsts = rng.integers(size, size=_PAIRS)
    pairs = np.column_stack([firsts, (firsts + rng.integers(1, size, _PAIRS)) % size])
    found, seconds = [], []
    name, function = function.describe(), on_prepared(function)
    for one, other in pairs:
        a, b, began = objects[one], objects[other], time.perf_counter()
        there, back = _distance(function, a, b), _distance(function, b, a)
        seconds.append((time.perf_counter() - began) / 2)
        is_narrow = isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and _is_narrow(a.dtype)
        wide = _distance(function, a.astype(np.int64), b.astype(np.int64)) if is_narrow else there
        found.append((there, back, wide))
        if 2 * sum(seconds[1:]) > _TRIAL_SECONDS:  # the first call may have compiled something
            break
    _warn_of_differences(name, objects, pairs, np.array(found))
    return float(np.median(seconds))


def _is_narrow(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "u" or (dtype.kind == "i" and dtype.itemsize < 8)


def _distance(function: Any, a: Any, b: Any) -> float:
    """NaN if it fails: the real work reports a fault better, and may never meet this one."""
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        return float(np.asarray(function(a, b), float).item())
    return math.nan


def _warn_of_differences(name: str, objects: Any, pairs: Any, found: Any) -> None:
    typical = np.median([*abs(found[np.isfinite(found)]), 0.0])
    differs = ~np.isclose(found, found[:, :1], _ROUNDING, _ROUNDING * typical) & ~np.isnan(
        found + found[:, :1]
    )
    if not differs.any():
        return
    is_asymmetric = differs[:, 1].any()
    pair = differs[:, 1 if is_asymmetric else 2].argmax()
    (one, other), (there, back, wide) = pairs[pair], found[pair]
    fault = (
        f"is not symmetric: d(a, b) = {there:g}, but d(b, a) = {back:g}"
        if is_asymmetric
        else f"gives d(a, b) = {there:g}, but {wide:g} for the same values as int64"
    )
    remedy = "The answer cannot be trusted. Make it symmetric, such as by adding the two."
    if differs[:, 2].any():
        remedy = (
            f"Arithmetic on {objects[one].dtype} wraps around, so the answer cannot be trusted. "
            "Give data.astype(float), or decorate the function with @farpoint.metric."
        )
    warnings.warn(
        f"The metric {name!r} {fault}, where a is object {one} ({abbreviated(objects, one)}) and b is object "
        f"{other} ({abbreviated(objects, other)}). {remedy}",
        RuntimeWarning,
        stacklevel=2,
    )


def warn_if_slow(name: str, call_seconds: float, size: int, *, builds_graph: bool) -> None:
    """For a function that runs as Python. The counts are rough: they depend on the data and the question."""
    calls = 2 * size**1.5 + size**2 / 100  # the cells, and a scan for each of 1% outliers
    if builds_graph:
        calls += size * min(size, 3000) + size * min(size / 16, 25_000)  # a descent, and exact lists
    if (seconds := calls * call_seconds) < _LONG_SECONDS:
        return
    count, unit = (seconds / 3600, "hours") if seconds > 7200 else (max(seconds / 60, 2), "minutes")
    warnings.warn(
        f"The metric {name!r} runs as Python, on one thread, at {call_seconds * 1e6:,.1f} microseconds a "
        f"pair. On {size:,} objects this may take about {count:,.0f} {unit}. Use a built-in metric, or have "
        "@farpoint.metric compile the function."
        + (" With graph='none', far fewer pairs are measured." if builds_graph else ""),
        RuntimeWarning,
        stacklevel=2,
    )
