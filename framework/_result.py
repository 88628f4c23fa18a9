"""What a question returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Stats:
    """How an answer was reached. Copies count as separate objects."""

    graph: str
    """The graph that was used, as its name and options: never `auto`, but what `auto` chose."""
    verifier: str
    """Likewise, the verifier."""
    candidates: int
    """The objects that the filter did not clear: the outliers and the false positives."""
    false_positives: int
    """The paper's f: the candidates that proved to be inliers."""
    verified: int
    """The candidates that went to the verifier. Exact lists settled the others."""
    seconds: dict[str, float]
    """Wall time by phase, in order. Phases do not overlap."""
    distances: dict[str, int]
    """The distances and estimates computed, by phase."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The objects with fewer than `k` others within `r`."""

    outliers: NDArray[np.int64]
    """Their positions in the input, ascending."""
    r: float
    k: int
    size: int
    """The number of input objects."""
    stats: Stats = field(repr=False)
