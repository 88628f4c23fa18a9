"""The distance over a sphere between places, estimated by the chord between their unit vectors."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from farpoint import InputError, Metric
from farpoint.inputs import OptionChecks, as_rows, is_sparse
from farpoint.kernels import PANEL, Ids, Packed, Points, Values, inline, kernel, lanes, run_chunks, subkernel

from .._shared import add_hit, with_queries

_CHORD_ERROR = 1e-14
"""Each sine is within 1e-15, its argument's rounding included. So a coordinate is within 2.2e-15, a unit
vector within 3.3e-15, and a chord within twice that. As a relative error, it covers the few roundings of the
chord's own sum and of the reference distance."""

_SINE_SERIES = tuple((-1) ** term / math.factorial(2 * term + 1) for term in reversed(range(11)))
"""Up to a right angle, the first term left out is below 2e-18."""

_LATITUDE = re.compile(r"(?<![a-z])lat(?![a-z])|latitud|^y$")
_LONGITUDE = re.compile(r"(?<![a-z])(lon|lng|long)(?![a-z])|longitud|^x$")


@dataclass(frozen=True)
class Haversine(Metric):
    """Kilometres over the Earth between rows of latitude and longitude, in degrees.

    Args:
        radius: The sphere's radius, in the unit of distances. By default the Earth's mean, in kilometres.
        radians: Whether the rows are in radians.
    """

    radius: float = 6371.0088
    radians: bool = False
    name = "haversine"
    takes = "numbers"
    triangle_inequality = True

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.number(
            "radius", "a finite number above 0", lambda radius: radius is not True and 0 < radius <= 1e300
        )
        check.flags("radians")

    def check_columns(self, names: Sequence[str]) -> None:
        """Swapping them quietly would misread the bare arrays that are later given in the frame's order."""
        if len(names) != 2:
            return
        first, second = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower() for name in names)
        if (_LONGITUDE.search(first) and not _LATITUDE.search(first)) or (
            _LATITUDE.search(second) and not _LONGITUDE.search(second)
        ):
            raise InputError(
                f"'haversine' needs latitude and then longitude, but the columns are {names[0]!r} and "
                f"{names[1]!r}. Select them in the order {[*names][::-1]!r}, or rename them."
            )

    def prepare(self, data: Any) -> Any:
        rows = as_rows(data, self.name)
        if not rows.shape[0]:
            return np.empty((0, 2))
        if rows.shape[1] != 2:
            raise InputError(
                f"'haversine' needs two columns, latitude and then longitude, but the rows have "
                f"{rows.shape[1]:,}. Select those two, and give a single place as [[latitude, longitude]]."
            )
        rows = rows.toarray() if is_sparse(rows) else rows
        _refuse_out_of_range(rows, bool(self.radians))
        return rows

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        radius, right_angle = float(self.radius), math.pi / 2 if self.radians else 90.0
        stored = _places(objects, right_angle, estimates)

        def pack(queries: Places) -> Packed:
            return Packed(
                data=lambda: Globe(queries, stored, right_angle, radius, np.zeros((3, PANEL))),
                distance=_arcs,
                estimate=_chords,
                block=_chord_block,
                gauge=lambda distance: 2 * math.sin(min(distance / radius, math.pi) / 2),
                relative_error=_CHORD_ERROR,
                absolute_error=_CHORD_ERROR,
                points=Points(queries.units, stored.units, 2.0),
            )

        return with_queries(pack, stored, lambda rows: _places(rows, right_angle, estimates))


def _refuse_out_of_range(rows: Values, radians: bool) -> None:
    # Rounded to float32, a right angle in radians is a little too large.
    right_angle = float(np.float32(math.pi / 2)) if radians else 90.0
    latitude, longitude = (max(-float(column.min()), float(column.max())) for column in rows.T)
    if latitude <= right_angle and longitude <= 4 * right_angle:
        return
    column = int(latitude <= right_angle)
    row = int(np.argmax(abs(rows[:, column].astype(np.float64)) > (1, 4)[column] * right_angle))
    limit = (("90", "360"), ("pi/2", "2 pi"))[radians][column]
    if longitude <= right_angle and latitude <= 4 * right_angle:
        remedy = "If the columns are longitude and then latitude, swap them."
    elif radians:
        remedy = "If the rows are in degrees, leave out radians=True."
    else:
        remedy = "Correct or remove such rows. Projected coordinates, such as metres, need 'l2'."
        remedy = remedy if column else f"The latitude must come first. {remedy}"
    raise InputError(
        f"Row {row} has the {('latitude', 'longitude')[column]} {rows[row, column]}, but 'haversine' needs "
        f"one from -{limit} to {limit}. {remedy}"
    )


class Places(NamedTuple):
    angles: Values  # (n, 2), as given
    units: Values  # (n, 3); for estimates. float32 would blur places a metre apart


class Globe(NamedTuple):
    queries: Places
    targets: Places
    right_angle: float  # in the unit of the angles
    radius: float
    panel: Values  # (3, PANEL): the queries' unit vectors, one in each lane


def _places(rows: Values, right_angle: float, estimates: bool) -> Places:
    angles, units = (
        np.require(rows, np.float64, ["C", "A"]).view(),
        np.empty((len(rows) if estimates else 0, 3)),
    )
    angles.flags.writeable = False
    run_chunks(functools.partial(_to_units, angles.ravel(), right_angle, units.ravel()), len(units), 2**16)
    units.flags.writeable = False
    return Places(angles, units)


@inline
def _in_range(latitude: float, longitude: float, right_angle: float) -> tuple[float, float]:
    """The same place with a longitude of at most two right angles either way. Nothing is rounded."""
    turn = math.copysign(4 * right_angle, longitude) if abs(longitude) > 2 * right_angle else 0.0
    return min(max(latitude, -right_angle), right_angle), longitude - turn


@inline
def _sine(angle: float) -> float:
    """Up to a right angle either way. Unlike a call to the library's, it lets a loop run in vectors."""
    total = 0.0
    for coefficient in _SINE_SERIES:
        total = total * (angle * angle) + coefficient
    return total * angle


@kernel
def _to_units(angles: Values, right_angle: float, units: Values, start: int, stop: int) -> None:
    """Both arrays are flat, so that the compiler knows their strides."""
    radian, angles, units = math.pi / 2 / right_angle, angles[2 * start :], units[3 * start :]
    for row in range(stop - start):
        latitude, longitude = _in_range(angles[2 * row], angles[2 * row + 1], right_angle)
        ring, past_side = _sine((right_angle - abs(latitude)) * radian), right_angle - abs(longitude)
        units[3 * row] = ring * _sine(past_side * radian)
        units[3 * row + 1] = ring * math.copysign(_sine((right_angle - abs(past_side)) * radian), longitude)
        units[3 * row + 2] = _sine(latitude * radian)


@subkernel
def _arc(one: Values, other: Values, right_angle: float) -> float:
    """The angle between two places, in radians, to a few roundings at any distance.

    Differences are taken before the conversion to radians, while those of near places are exact. The
    haversine and its complement are each a sum of squares, since 1 - h would lose digits at the antipodes.
    """
    radian, half_turn = math.pi / 2 / right_angle, 2 * right_angle
    north, east = _in_range(one[0], one[1], right_angle)
    other_north, other_east = _in_range(other[0], other[1], right_angle)
    across = abs(east - other_east)
    if across > half_turn:
        across = (half_turn - abs(east)) + (half_turn - abs(other_east))
    ring = math.sqrt(
        _sine((right_angle - abs(north)) * radian) * _sine((right_angle - abs(other_north)) * radian)
    )
    near = math.hypot(_sine((north - other_north) * radian / 2), ring * _sine(across * radian / 2))
    far = math.hypot(
        _sine((north + other_north) * radian / 2), ring * _sine((half_turn - across) * radian / 2)
    )
    return 2 * math.atan2(near, far)


@inline
def _arcs(globe: Globe, query: int, targets: Ids, out: Values) -> None:
    own, others = globe.queries.angles[query], globe.targets.angles
    for slot in range(len(targets)):
        out[slot] = globe.radius * _arc(own, others[targets[slot]], globe.right_angle)


@inline
def _chords(globe: Globe, query: int, targets: Ids, out: Values) -> None:
    own = globe.queries.units[query]
    for slot in range(len(targets)):
        other = globe.targets.units[targets[slot]]
        out[slot] = math.sqrt((own[0] - other[0]) ** 2 + (own[1] - other[1]) ** 2 + (own[2] - other[2]) ** 2)


@inline
def _chord_block(
    globe: Globe, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, hit_estimates: Values
) -> int:
    for lane in range(len(queries)):
        for axis in range(3):
            globe.panel[axis, lane] = globe.queries.units[queries[lane], axis]
    # Generous by more than the root can round. A negative limit stays negative.
    loose = lanes.load(limits, 0, PANEL) * (1 + _CHORD_ERROR)
    bounds, hits = loose * abs(loose), 0
    for index in range(len(targets)):
        other, squares = globe.targets.units[targets[index]], lanes.fill(0, np.float64, PANEL)
        for axis in range(3):
            gaps = lanes.load(globe.panel, axis * PANEL, PANEL) - other[axis]
            squares = squares + gaps * gaps
        if lanes.bits(squares <= bounds):
            hits = add_hit(hit_targets, hit_estimates, hits, index, lanes.sqrt(squares))
    return hits
