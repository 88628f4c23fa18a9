"""What a metric hands to the framework: its objects in arrays, and the kernels that measure them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ._points import Points
from ._postings import SparseForm

Ids = NDArray[Any]
Values = NDArray[Any]

PANEL = 32
"""The most queries that a block kernel gets at once: one for each vector lane."""

STRETCH = 1024
"""The most targets in one call of a metric's kernel. The stop flag is read between calls."""

ListKernel = Callable[[Any, int, Ids, Values], None]
BlockKernel = Callable[[Any, Ids, Ids, Values, Ids, Values], int]


_MEASURES = ("data", "distance", "estimate", "gauge")
_SHORTCUTS = {
    "triangle_inequality": False,
    "screen": None,
    "screen_near": None,
    "for_queries": None,
    "points": None,
    "sparse": None,
}


class Form(NamedTuple):
    """How a metric runs."""

    name: str = "kernels"
    """`kernels` of its own, or for a function `vectors`, `pairs`, `batch` or `python`."""
    why_not_faster: str = ""
    """What ruled out each quicker form, with its file and line."""


@dataclass(frozen=True, kw_only=True)
class Screen:
    """A cheap lower bound on `gauge(distance)`, which spares the estimates of pairs that are surely too far.

    A pair's *limit* stands for r, on the gauge's scale. A screen must never reject a pair whose
    `gauge(distance)` is at most its limit, and may let any other pass. Give either kernel, or both: scans
    then try `bound` on what `block` lets through. Walks and trees use only `bound`.
    """

    data: Callable[[], Any]
    """Makes the kernels' first argument, as `Packed.data` does."""

    bound: Callable[[Any, int, Ids, float, Values], None] | None = None
    """`bound(data, query, targets, limit, out)` writes a value for each target. One above `limit` rejects."""

    block: Callable[[Any, Ids, Ids, Values, Ids, Ids], int] | None = None
    """`block(data, queries, targets, limits, passed_targets, passed_lanes)` takes what `Packed.block` takes,
    and returns how many targets pass for any query. For the `p`-th of them it stores its index in `targets`,
    ascending, at `passed_targets[p]`, and a bit for each lane that passes in the uint32 `passed_lanes[p]`."""


@dataclass(frozen=True, kw_only=True)
class Packed:
    """Objects 0 to n - 1, ready to be measured.

    Only `distance` decides an answer. An *estimate* is a faster stand-in, and must satisfy
    `|estimate - gauge(distance)| <= relative_error * gauge(distance) + absolute_error`.
    """

    data: Callable[[], Any]
    """Makes the kernels' first argument, once for each thread: a tuple of arrays and numbers. The objects'
    arrays are shared, and scratch arrays are new each time."""

    distance: ListKernel
    """`distance(data, query, targets, out)` writes the reference distance to each int32 target into the
    float64 `out`."""

    estimate: ListKernel | None = None
    """The same, with estimates. Without it, the distance is its own estimate."""

    block: BlockKernel | None = None
    """`block(data, queries, targets, limits, hit_targets, hit_estimates)` estimates up to `PANEL` queries
    against up to 1024 targets, and returns the number of hits. A target is a hit when its estimate from some
    `queries[lane]` is at most `limits[lane]`. Hit `h` stores its index in `targets`, ascending, at
    `hit_targets[h]`, and its estimates at `hit_estimates[h, lane]`; a lane beyond its limit may hold any
    value beyond it. Further hits are harmless. `limits` has `PANEL` entries, negative in unused lanes. A
    lane's estimates must not depend on the other lanes."""

    gauge: Callable[[float], float] = float
    """Maps a distance to the scale of the estimates, never falling. If the metric declares the triangle
    inequality, it must hold on this scale too."""

    relative_error: float = 0.0
    absolute_error: float = 0.0

    triangle_inequality: bool = False
    """Whether the triangle inequality holds on the gauge's scale although the distance does not obey it.
    Scans then skip cells as they do for a metric that declares it."""

    screen: Screen | Callable[[Callable[..., None]], Screen | None] | None = None
    """A screen, or a function that is given `Space.run` and may make one. The function is called only when
    hundreds of whole scans lie ahead, so it may take time."""

    screen_near: Callable[[Callable[..., None], float], Screen | None] | None = None
    """Given `Space.run` and a typical limit, may make a screen that suits such limits better than `screen`.
    It is called only when thousands of whole scans lie ahead, as for the scores of all objects."""

    for_queries: Callable[[Any], "Packed | None"] | None = None
    """Given prepared objects from outside, makes a packing whose queries are those, numbered from 0, and
    whose targets are still these. It has the same gauge, errors at least as large, and the queries' `sizes`.
    Without this, or if it returns None, both are packed again together."""

    points: Points | None = None
    """The objects as coordinates, which lets a tree search them."""

    sparse: Callable[[], SparseForm] | None = None
    """Makes the objects into sparse rows, which lets inverted lists search them."""

    sizes: NDArray[Any] | None = None
    """A size for each object, if `block` is quicker on objects of like size."""

    for_long_scans: Callable[[Callable[..., None]], "Packed"] | None = None
    """Given `Space.run`, makes a packing with the same gauge and errors whose `block` is quicker where hits
    are rare. It is called only when hundreds of whole scans lie ahead, so it may take time. Its estimates
    may round differently from call to call."""

    form: Form = field(default_factory=Form)

    _history: dict[str, Any] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        """`dataclasses.replace` with another distance drops what it would carry over about the old one."""
        before = self._history
        if before and any(getattr(self, name) is not before[name] for name in _MEASURES):
            for name, blank in _SHORTCUTS.items():
                if getattr(self, name) is before[name]:
                    object.__setattr__(self, name, blank)
        object.__setattr__(
            self, "_history", {name: getattr(self, name) for name in (*_MEASURES, *_SHORTCUTS)}
        )


def reference_of(packed: Packed) -> Packed:
    """Its reference distance alone, so that nothing else is compiled."""
    return Packed(data=packed.data, distance=packed.distance)


def estimates_are_exact(packed: Packed) -> bool:
    return packed.gauge is float and packed.relative_error == 0 and packed.absolute_error == 0


def calibration(packed: Packed) -> tuple[float, ...]:
    """Estimates made under one packing carry over to another only if these agree."""
    marks = (float(packed.gauge(distance)) for distance in (1e-12, 1e-3, 0.3, 1.0, 1e3, 1e12))
    return (float(packed.relative_error), float(packed.absolute_error), *marks)
