"""Turns a metric's failure into an error that names the metric and the two objects."""

import contextlib
import itertools
import math
import reprlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from farpoint._data.sparse_rows import is_sparse
from farpoint._pickles import pickled_by_name
from farpoint._runtime.errors import PluginError
from farpoint.kernels import Packed, Probe
from farpoint.kernels._entries import FAILED
from farpoint.kernels._probe import InvalidDistance, failed_call, invalid_distance, measure_pair
from farpoint.kernels._python import PythonPacked

_SHORT = reprlib.Repr()
_SHORT.maxlist = _SHORT.maxfrozenset = _SHORT.maxset = 12
_SHORT.maxstring = _SHORT.maxother = 100

_NAN_REMEDY = (
    "If rounding carries a value out of a function's domain, clip it first, as in "
    "np.arccos(np.clip(x, -1, 1)). If it is 0 / 0, give that case a value, or remove such objects."
)


@pickled_by_name
class NaNDistanceError(PluginError):
    """The metric gave NaN for two objects that are not known to be copies."""


def abbreviated(objects: Any, index: int) -> str:
    """One of some prepared objects, short enough for a message."""
    item = objects[[index]] if is_sparse(objects) else objects[index]
    if is_sparse(item):
        item = dict(zip(item.indices.tolist(), item.data.tolist(), strict=True))
    return _SHORT.repr(item.tolist() if isinstance(item, np.ndarray) else item)


@contextlib.contextmanager
def naming_faults(
    probe: Probe, packed: Packed, data: Any, metric: str, name: Callable[[int], str]
) -> Iterator[None]:
    """Blame the metric for what it raises or returns through `probe`. `name` describes an id's object."""

    def both(one: int, other: int) -> str:
        return f"{name(one)} and {name(other)}"

    try:
        yield
    except InvalidDistance:
        query, target, value = invalid_distance(probe)
        kind, found, remedy = (
            (NaNDistanceError, "NaN", _NAN_REMEDY)
            if math.isnan(value)
            else (PluginError, value, "A distance cannot be negative.")
        )
        raise kind(f"The metric {metric!r} returned {found} for {both(query, target)}. {remedy}") from None
    except Exception as error:
        if not probe.ledger[FAILED]:
            raise
        if isinstance(packed, PythonPacked) and (taken := packed.take_error(data)):
            raised, query, target = taken
            pair = query + probe.first_query, target
            if isinstance(raised, PluginError):
                raised.args = (f"{raised} It was given {both(*pair)}.",)
            raised.add_note(f"Raised while farpoint was calling the metric {metric!r} on {both(*pair)}.")
            raise raised from raised.__cause__
        cause, culprits = str(error) or type(error).__name__, _failing_pair(probe)
        where = f" It was given {both(*culprits)}." if culprits else ""
        raise PluginError(f"The metric {metric!r} failed: {cause.rstrip('.')}.{where}") from error


def _failing_pair(probe: Probe) -> tuple[int, int] | None:
    """A kernel that raises cannot say for which pair, so those of its last call are tried one by one."""
    queries, targets = failed_call(probe)
    probe.ledger[FAILED] = 0
    for pair in itertools.product(queries.tolist(), targets.tolist()):
        try:
            measure_pair(probe, *pair)
        except Exception:
            return pair if probe.ledger[FAILED] else None
    return None
