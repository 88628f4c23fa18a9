"""What a metric hands to the framework: its objects in arrays, and the kernels that measure them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Ids = NDArray[Any]
Values = NDArray[Any]

PANEL = 32
"""The most queries that a block kernel gets at once: one for each vector lane."""

ListKernel = Callable[[Any, int, Ids, Values], None]
BlockKernel = Callable[[Any, Ids, Ids, Values, Ids, Values], int]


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

    sizes: NDArray[Any] | None = None
    """A size for each object, if `block` is quicker on objects of like size."""

    for_long_scans: Callable[[Callable[..., None]], "Packed"] | None = None
    """Given `Space.run`, makes a packing with the same gauge and errors whose `block` is quicker where hits
    are rare. It is called only when hundreds of whole scans lie ahead, so it may take time. Its estimates
    may round differently from call to call."""

    @property
    def _estimates_are_exact(self) -> bool:
        return self.gauge is float and self.relative_error == 0 and self.absolute_error == 0

    @property
    def _calibration(self) -> tuple[float, ...]:
        """Estimates made under one packing carry over to another only if these agree."""
        marks = (float(self.gauge(distance)) for distance in (1e-12, 1e-3, 0.3, 1.0, 1e3, 1e12))
        return (float(self.relative_error), float(self.absolute_error), *marks)
