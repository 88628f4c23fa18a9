"""Compares a compiled form with the Python function, on pairs of the very objects that it is to measure."""

import collections
import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Hashable, Iterator
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from farpoint._runtime.errors import PluginError
from farpoint._search.faults import abbreviated
from farpoint.kernels import Packed, Probe, Values
from farpoint.kernels._packed import reference_of
from farpoint.kernels._probe import InvalidDistance, invalid_distance, measure_pair, measure_table, new_probe

from .rebinding import UnsuitableError
from .sampling import Pair, sample_pairs

_SECONDS = 0.3
"""The processor time after which no further pair is begun."""
_TOO_SLOW = 0.01
"""A pair that takes compiled code so many seconds could take Python a minute."""
_ROUNDING = 1e-6
"""As a share of a typical distance. A root of a difference, as in `arccos`, turns 1e-16 into 1e-8."""

BOUND_ROUNDING = 1e-9
"""By this share of the distance, and of a typical one, rounding may carry a lower bound too high."""
_OUTSIDE_PAIRS, _BATCH, _REMEMBERED = 16, 6, 1024
_FIRST_QUERY = -(2**31)

Outcome = float | Exception
Measure = Callable[[Any, Any], Any]


class DisagreementError(UnsuitableError):
    """A compiled form gave another distance than Python."""


class _Trial(NamedTuple):
    pair: Pair
    is_copy: bool
    python: Outcome
    compiled: Outcome


class Checks:
    """What is known of one function's forms, each under a key that tells it from the others.

    An index packs its objects several times, and must get the same form each time. So the same objects are
    not checked again, and a kernel that has failed once is never used again.
    """

    def __init__(self) -> None:
        self.warned_of: set[str] = set()
        self._failures: dict[Hashable, str] = {}
        self._passed: collections.OrderedDict[Hashable, float] = collections.OrderedDict()

    def require_agreement(self, form: Hashable, packed: Packed, objects: Any, function: Measure) -> float:
        """Returns a short distance among the objects. Raises `DisagreementError`, which shows a pair."""
        short_distance = 0.0
        if form not in self._failures and len(objects) > 1:
            pairs, digest = sample_pairs(objects)

            def check() -> float:
                trials = list(_trials(packed, objects, objects, function, pairs))
                self._note_disagreement(form, trials, objects, objects)
                return _quantile([trial.python for trial in trials], 0.25)

            short_distance = self._once((form, digest), check)
        if form in self._failures:
            raise DisagreementError(self._failures[form])
        return short_distance

    def with_checked_queries(self, form: Hashable, packed: Packed, objects: Any, function: Measure) -> Packed:
        """Outside objects are checked on a few pairs. After a failure all are packed in another form."""
        pack_queries = packed.for_queries
        assert pack_queries is not None

        def for_queries(queries: Any) -> Packed | None:
            if form not in self._failures and (outside := pack_queries(queries)) is not None:
                picks = np.linspace(0, len(queries) - 1, min(2 * len(queries), _OUTSIDE_PAIRS)).round()
                pairs = [(int(pick), place * len(objects) // len(picks)) for place, pick in enumerate(picks)]
                trials = _trials(outside, queries, objects, function, pairs, seconds=_SECONDS / 30)
                self._note_disagreement(form, list(trials), queries, objects)
                return None if form in self._failures else outside
            return None

        return dataclasses.replace(packed, for_queries=for_queries)

    def require_same_in_batches(self, objects: Any, function: Callable[[Any, Any], Values]) -> None:
        """A tie at r could go either way if a distance depended on the batch that it is in."""
        if "batch" not in self._failures:
            few = objects[np.linspace(0, len(objects) - 1, min(len(objects), _BATCH)).astype(int)]
            together = function(few, few)
            for first, second in itertools.permutations(range(len(few)), 2):
                alone = function(few[[first]], few[[second]])[0, 0]
                if not np.array_equal(alone, together[first, second], equal_nan=True):
                    self._failures["batch"] = (
                        f"for {abbreviated(few, first)} and {abbreviated(few, second)}, it gives {alone} "
                        f"alone and {together[first, second]} among others"
                    )
                    break
        if "batch" in self._failures:
            raise DisagreementError(self._failures["batch"])

    def require_lower(
        self, key: Hashable, bound: Measure, distance: Measure, objects: Any, name: str
    ) -> float:
        """Returns a typical distance. Raises `PluginError` if the bound exceeds a distance of the sample."""
        if len(objects) < 2:
            return 0.0
        pairs, digest = sample_pairs(objects)

        def check() -> float:
            deadline, found = time.thread_time() + _SECONDS, {}
            for pair in itertools.takewhile(lambda _: time.thread_time() < deadline, pairs):
                a, b = objects[pair[0]], objects[pair[1]]
                found[pair] = _python_outcome(bound, a, b), _python_outcome(distance, a, b)
            typical = _quantile([true for _, true in found.values()], 0.5)
            for pair, (lower, true) in found.items():
                if isinstance(lower, Exception):
                    fault = f"fails with {lower!r}"
                elif isinstance(true, float) and lower > true + BOUND_ROUNDING * (abs(true) + typical):
                    fault = f"gives {lower}, which is above the distance {true},"
                else:
                    continue
                a, b = (abbreviated(objects, index) for index in pair)
                raise PluginError(f"The lower bound of the metric {name!r} {fault} for {a} and {b}.")
            return typical

        return self._once((key, digest), check)

    def _once(self, key: Hashable, check: Callable[[], float]) -> float:
        if (result := self._passed.get(key)) is None:
            result = self._passed[key] = check()
            if len(self._passed) > _REMEMBERED:
                self._passed.popitem(last=False)
        return result

    def _note_disagreement(self, form: Hashable, trials: list[_Trial], queries: Any, objects: Any) -> None:
        if trial := _first_disagreement(trials):
            a, b = abbreviated(queries, trial.pair[0]), abbreviated(objects, trial.pair[1])
            self._failures[form] = (
                f"for {a} and {b}, Python gives {trial.python!r} and compiled code {trial.compiled!r}"
            )


def require_valid_indices(packed: Packed, function: FunctionType) -> None:
    """A program's indices are the same for every pair, so one pair shows whether any is out of range."""
    probe, _kept_alive = _probe_for(packed)
    if isinstance(_compiled_outcome(probe, 0, 0), IndexError):
        code = function.__code__
        raise UnsuitableError("an index may be out of range").at(code.co_filename, code.co_firstlineno)


def _probe_for(packed: Packed) -> tuple[Probe, Any]:
    """Its queries have ids of their own, so any of them can be measured against any target."""
    return new_probe(
        reference_of(packed), np.ones(1, np.int64), np.zeros(1, np.uint8), first_query=_FIRST_QUERY
    )


def _trials(
    packed: Packed,
    queries: Any,
    objects: Any,
    function: Measure,
    pairs: list[Pair],
    seconds: float = _SECONDS,
) -> Iterator[_Trial]:
    probe, _kept_alive = _probe_for(packed)
    none = np.zeros(0, np.int32)
    measure_table(probe, none, none, np.zeros((0, 0)))  # keeps loading the kernel off the clock
    deadline = time.thread_time() + seconds
    for first, second in pairs:
        if (began := time.thread_time()) > deadline:
            return
        compiled = _compiled_outcome(probe, first, second)
        # A helper that its author compiled would read out of bounds unchecked if Python called it.
        if time.thread_time() - began < _TOO_SLOW and not isinstance(compiled, IndexError):
            a, b = queries[first], objects[second]
            is_copy = a == b if isinstance(a, str) else np.array_equal(a, b, equal_nan=True)
            yield _Trial((first, second), is_copy, _python_outcome(function, a, b), compiled)


def _compiled_outcome(probe: Probe, query: int, target: int) -> Outcome:
    try:
        return measure_pair(probe, query + _FIRST_QUERY, target)
    except InvalidDistance:
        return invalid_distance(probe)[2]
    except Exception as error:
        return error


def _quantile(outcomes: list[Outcome], share: float) -> float:
    """Of the sizes that are neither zero nor infinite."""
    sizes = sorted(abs(one) for one in outcomes if isinstance(one, float) and 0 < abs(one) < math.inf)
    return sizes[int(share * (len(sizes) - 1))] if sizes else 0.0


def _python_outcome(function: Measure, a: Any, b: Any) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            return float(function(a, b))
    except Exception as error:
        return error


def _first_disagreement(trials: list[_Trial]) -> _Trial | None:
    typical = _quantile([trial.python for trial in trials], 0.5)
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
