"""Compares a compiled form with the Python function, on pairs of the very objects that it is to measure."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from farpoint._space.faults import abbreviated
from farpoint.kernels import Packed, Probe
from farpoint.kernels._probe import InvalidDistance, invalid_distance, measure_pairs, new_probe

from .rebinding import UnsuitableError
from .sampling import Pair, sample_pairs

_SECONDS = 0.3
"""The processor time after which no further pair is begun."""
_TOO_SLOW = 0.01
"""A pair that takes compiled code so many seconds could take Python a minute."""
_ROUNDING = 1e-6
"""As a share of a typical distance. A root of a difference, as in `arccos`, turns 1e-16 into 1e-8."""

Outcome = float | Exception


class DisagreementError(UnsuitableError):
    """A compiled form gave another distance than Python."""


class _Trial(NamedTuple):
    pair: Pair
    is_copy: bool
    python: Outcome
    compiled: Outcome


class Checks:
    """What is known of one function's compiled forms.

    An index packs its objects several times, and must get the same form each time. So the same objects are
    not checked again, and a kernel that has failed once is never used again.
    """

    def __init__(self) -> None:
        self._failures: dict[object, str] = {}
        self._passed: dict[object, bytes] = {}

    def require_agreement(self, packed: Packed, objects: Any, function: Callable[[Any, Any], Any]) -> None:
        """Raises `DisagreementError`, whose message shows a pair."""
        form = packed.distance
        if form not in self._failures and len(objects) > 1:
            pairs, digest = sample_pairs(objects)
            if self._passed.get(form) != digest:
                if trial := _first_disagreement(list(_trials(packed, objects, function, pairs))):
                    a, b = (abbreviated(objects, index) for index in trial.pair)
                    self._failures[form] = (
                        f"for {a} and {b}, Python gives {trial.python!r} and compiled code {trial.compiled!r}"
                    )
                self._passed[form] = digest
        if form in self._failures:
            raise DisagreementError(self._failures[form])


def _trials(
    packed: Packed, objects: Any, function: Callable[[Any, Any], Any], pairs: list[Pair]
) -> Iterator[_Trial]:
    bare = Packed(data=packed.data, distance=packed.distance)
    probe, _kept_alive = new_probe(bare, np.ones(len(objects), np.int64), np.zeros(1, np.uint8))
    _compiled_outcome(probe, 0, 0)  # this measures nothing, and keeps loading the kernel off the clock
    deadline = time.thread_time() + _SECONDS
    for first, second in pairs:
        if (began := time.thread_time()) > deadline:
            return
        compiled = _compiled_outcome(probe, first, second)
        # A helper that its author compiled would read out of bounds unchecked if Python called it.
        if time.thread_time() - began < _TOO_SLOW and not isinstance(compiled, IndexError):
            a, b = objects[first], objects[second]
            yield _Trial((first, second), np.array_equal(a, b), _python_outcome(function, a, b), compiled)


def _compiled_outcome(probe: Probe, query: int, target: int) -> Outcome:
    out = np.empty(1)
    try:
        measure_pairs(probe, np.array([query], np.int32), np.array([target], np.int32), out)
    except InvalidDistance:
        return invalid_distance(probe)[2]
    except Exception as error:
        return error
    return float(out[0])


def _python_outcome(function: Callable[[Any, Any], Any], a: Any, b: Any) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            return float(function(a, b))
    except Exception as error:
        return error


def _first_disagreement(trials: list[_Trial]) -> _Trial | None:
    sizes = [abs(one.python) for one in trials if isinstance(one.python, float)]
    typical = statistics.median_low([size for size in sizes if 0 < size < math.inf] or [0.0])
    slack = _ROUNDING * min(typical, 1.0)  # capped, since many functions give a huge number for "unrelated"
    for trial in trials:
        python, compiled = (_as_used(outcome, trial) for outcome in (trial.python, trial.compiled))
        both_fail = math.isnan(python) and math.isnan(compiled)
        if not (both_fail or math.isclose(python, compiled, rel_tol=1e-9, abs_tol=slack)):
            return trial
    return None


def _as_used(outcome: Outcome, trial: _Trial) -> float:
    """The distance that a search makes of an outcome, or NaN if it ends with an error."""
    if isinstance(outcome, Exception) or outcome <= -1e-6:
        return math.nan
    if outcome < 0 or (math.isnan(outcome) and trial.is_copy):
        return 0.0
    return outcome
