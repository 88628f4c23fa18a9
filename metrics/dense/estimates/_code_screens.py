"""The kernels that screen pairs by their 8-bit codes. `_sketch` derives the bound.

Without VNNI the sums are taken in 16 bits, where they wrap around. A sum of gaps or of their squares is never
negative, so wrapping can only lower it, and lets a pair pass that might have been rejected.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Screen, Values, inline, lanes

from ._integer_products import (
    BYTE_GAPS,
    BYTE_SQUARES,
    HAS_VNNI,
    Panel,
    Words,
    load_panel,
    new_panel,
    panel_summer,
    term_finder,
)
from ._panels import four_from

MIDDLE = 127
"""The byte that stands for a code of 0."""

_SUMS = {1: BYTE_GAPS, 2: BYTE_SQUARES}


class Codes(NamedTuple):
    rows: Words
    errors: NDArray[np.float32]

    @classmethod
    def empty(cls, words: NDArray[np.int32], errors: NDArray[np.float32]) -> "Codes":
        return cls(Words(words, np.empty((len(words), 2), np.int32)), errors)

    def complete(self, part: slice, power: int) -> None:
        """Find the terms of some rows, once their words are written."""
        term_finder(_SUMS[power])(self.rows.words[part], self.rows.terms[part])


class _Screening(NamedTuple):
    queries: Codes
    targets: Codes
    stretch: float  # the rows' scaled distance is at most `stretch * gauge(distance) + slack`
    slack: float
    panel: Panel
    panel_errors: Values


def largest_code(power: int) -> int:
    """Two products of 79 and `MIDDLE + 79` are the most that 16 bits hold without saturating."""
    return MIDDLE if HAS_VNNI or power == 1 else 79


def least_saving() -> int:
    """How many words shorter than its row a code must be, to make up for the pairs that pass.

    Those wait for memory, which matters less where the sums are slower.
    """
    return 24 if HAS_VNNI else 8


def longest_usual_distance(power: int) -> float:
    """How far apart most codes may lie before their sums wrap around."""
    return math.inf if HAS_VNNI else 2 ** (17 / power)


def code_screen(queries: Codes, targets: Codes, power: int, stretch: float, slack: float) -> Screen:
    def data() -> _Screening:
        return _Screening(
            queries, targets, float(stretch), float(slack), new_panel(targets.rows), np.zeros(PANEL)
        )

    return Screen(data=data, block=_screen(power))


@inline
def _lesser(one: Any, other: Any) -> Any:
    return lanes.where(one < other, one, other)


@inline
def _note(passed_targets: Ids, passed_lanes: Ids, count: int, index: int, passing: int, total: int) -> int:
    if index >= total:
        return count
    passed_targets[np.uintp(count)], passed_lanes[np.uintp(count)] = index, passing
    return count + (passing != 0)


@functools.cache
def _screen(power: int) -> Callable[..., int]:
    sum_panel, flip = panel_summer(_SUMS[power], in_halves=not HAS_VNNI), _SUMS[power].flip

    @inline
    def passing(sums: Any, reach: Any, error: float) -> int:
        farthest = reach + error
        bounds = farthest * farthest if power == 2 else farthest
        return lanes.bits(lanes.convert(sums, np.float32) <= bounds)  # type: ignore[no-any-return]

    @inline
    def screen(
        data: _Screening, queries: Ids, targets: Ids, limits: Values, passed_targets: Ids, passed_lanes: Ids
    ) -> int:
        load_panel(data.panel, data.queries.rows, queries, flip)
        for lane in range(len(queries)):
            data.panel_errors[lane] = data.queries.errors[queries[lane]]
        given, errors, count = lanes.load(limits, 0, PANEL), data.targets.errors, 0
        loose = given * data.stretch + data.slack + lanes.load(data.panel_errors, 0, PANEL)
        # The 1e-5 covers the comparison in float32. Nothing is at most NaN.
        reach = lanes.convert(lanes.where(given >= 0, loose * (1 + 1e-5), np.nan), np.float32)
        for index in range(0, len(targets), 4):
            four = four_from(targets, index)
            sums = sum_panel(data.panel, data.targets.rows, four)
            one, two = errors[np.uintp(four[0])], errors[np.uintp(four[1])]
            three, last = errors[np.uintp(four[2])], errors[np.uintp(four[3])]
            # One test clears most groups of four: their least sums against their largest error.
            least = _lesser(_lesser(sums[0], sums[1]), _lesser(sums[2], sums[3]))
            if passing(least, reach, max(max(one, two), max(three, last))):
                for place, error in enumerate((one, two, three, last)):
                    passed = passing(sums[place], reach, error)
                    count = _note(passed_targets, passed_lanes, count, index + place, passed, len(targets))
        return count

    return screen
