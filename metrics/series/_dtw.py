"""Dynamic time warping within a band (Sakoe and Chiba), with the lower bounds of Keogh and of Kim."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import farpoint
from farpoint import InputError, Metric
from farpoint.inputs import OptionChecks, as_rows, is_sparse
from farpoint.kernels import Packed, Values


@dataclass(frozen=True)
class DTW(Metric):
    """The root of the least sum of squared gaps along a path that warps one series onto the other."""

    band: float | None = 0.1
    """How far the path may stray: in steps, or below 1 as a share of the longer length. None is no limit."""
    name = "dtw"

    def __post_init__(self) -> None:
        if self.band is not None:
            wanted = "a whole number of steps, a share below 1, or none"
            OptionChecks(self).number(
                "band",
                wanted,
                lambda band: (
                    not isinstance(band, bool) and (0 <= band < 1 or (band >= 1 and not band % 1 > 0))
                ),
            )

    def prepare(self, data: Any) -> Any:
        """Always as separate series, so that others of any length can be compared with them."""
        if is_sparse(data):
            raise InputError(f"{self.name!r} takes dense series. Give data.toarray().")
        if len(getattr(data, "shape", ())) == 2 and not _holds_series(data):
            series = np.fromiter(as_rows(data, self.name).astype(np.float64), object)
        else:
            series = _any_series.prepare(data)
        if (is_empty := np.fromiter(map(len, series), int) == 0).any():
            raise InputError(
                f"Series {is_empty.argmax()} is empty, so {self.name!r} cannot align it. Remove it."
            )
        return series

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        band = math.inf if self.band is None else float(self.band)
        if len(shapes := {series.shape for series in objects}) > 1 or objects[0].ndim > 1:
            if len({shape[1:] for shape in shapes}) > 1:
                raise InputError(f"{self.name!r} needs series whose points have the same number of columns.")
            formula = _any_series if objects[0].ndim == 1 else _series_of_points
            return formula.with_options(band=band).pack(objects, estimates=estimates)
        steps = _steps(band, len(objects[0]))
        packed = _rows.with_options(steps=steps).pack(_with_envelopes(objects, steps), estimates=estimates)

        def for_queries(others: Any) -> Packed | None:
            fits = packed.for_queries is not None and {series.shape for series in others} == shapes
            return packed.for_queries(_with_envelopes(others, steps)) if fits else None  # type: ignore[misc]

        return dataclasses.replace(packed, for_queries=for_queries)


def _holds_series(table: Any) -> bool:
    return table.shape[1] == 1 and np.asarray(table).dtype == object


def _with_envelopes(series: Any, steps: int) -> Values:
    """Each row has a series, and then the least and the largest of its values within `steps` of each."""
    from scipy import ndimage

    rows = np.array(series.tolist())
    with np.errstate(over="ignore"):
        rows = narrow if np.array_equal(narrow := rows.astype(np.float32), rows) else rows
    extremes = (ndimage.minimum_filter1d, ndimage.maximum_filter1d)
    return np.hstack([rows, *(extreme(rows, 2 * steps + 1, mode="nearest") for extreme in extremes)])


def _steps(band: float, length: int) -> int:
    return int(band * length + 1e-9 if band < 1 else min(band, length))


def _warped(a: Any, b: Any, steps: int, cost: Any) -> float:
    """The band runs along the diagonals from both corners, so series of any lengths have a path."""
    before, after = steps + max(len(a) - len(b), 0), steps + max(len(b) - len(a), 0)
    totals = np.full(len(b) + 1, np.inf)
    totals[0] = 0.0
    for i in range(len(a)):
        first = max(0, i - before)
        diagonal, left = totals[first], np.inf
        totals[first] = np.inf
        for j in range(first, min(len(b), i + after + 1)):
            above = totals[j + 1]
            left = totals[j + 1] = cost(a[i], b[j]) + min(diagonal, above, left)
            diagonal = above
    return math.sqrt(totals[len(b)])


def _squared_gap(x: float, y: float) -> float:
    return (x - y) * (x - y)


def _squared_distance(x: Values, y: Values) -> float:
    total = 0.0
    for column in range(len(x)):
        total += _squared_gap(x[column], y[column])
    return total


def _keogh(a: Values, b: Values) -> float:
    """Each value is matched with one inside the other series' envelope."""
    length, there, back = len(a) // 3, 0.0, 0.0
    for i in range(length):
        there += max(0.0, b[length + i] - a[i], a[i] - b[2 * length + i]) ** 2
        back += max(0.0, a[length + i] - b[i], b[i] - a[2 * length + i]) ** 2
    return math.sqrt(max(there, back))


def _kim(a: Values, b: Values) -> float:
    """Both ends are matched, and each extreme with a value that is no further out than the other's."""
    return max(abs(a[0] - b[0]), abs(a[-1] - b[-1]), abs(a.max() - b.max()), abs(a.min() - b.min()))  # type: ignore[no-any-return]


@farpoint.metric(name="dtw", lower_bound=_keogh)
def _rows(a: Values, b: Values, steps: int = 0) -> float:
    return _warped(a[: len(a) // 3], b[: len(b) // 3], steps, _squared_gap)


@farpoint.metric(name="dtw", takes="sequences", lower_bound=_kim)
def _any_series(a: Values, b: Values, band: float = 0.0) -> float:
    return _warped(a, b, _steps(band, max(len(a), len(b))), _squared_gap)


@farpoint.metric(
    name="dtw", takes="sequences", lower_bound=lambda a, b: math.sqrt(_squared_distance(a[0], b[0]))
)
def _series_of_points(a: Values, b: Values, band: float = 0.0) -> float:
    return _warped(a, b, _steps(band, max(len(a), len(b))), _squared_distance)
