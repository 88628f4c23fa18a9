"""Objects as points of a few dimensions, for a search by coordinates."""

from typing import Any, NamedTuple

from numpy.typing import NDArray


class Points(NamedTuple):
    """The Minkowski distance between a query's row and a target's is an estimate, within the same errors."""

    queries: NDArray[Any]  # (m, width), C-ordered; `targets` itself, unless the queries are from outside
    targets: NDArray[Any]  # (n, width)
    power: float  # from 1 to infinity
