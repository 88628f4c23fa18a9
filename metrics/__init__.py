"""The built-in metrics. Those without options are reached by name alone."""

from farpoint import Metric, hookimpl

from ._angles import Angular, Cosine
from ._hamming import Hamming
from ._haversine import Haversine
from ._jaccard import Jaccard
from ._levenshtein import Levenshtein
from ._minkowski import L1, L2, L4, Chebyshev, Minkowski

__all__ = ["Haversine", "Minkowski"]


@hookimpl
def farpoint_metrics() -> list[Metric]:
    return [
        L1(),
        L2(),
        L4(),
        Minkowski(),
        Chebyshev(),
        Angular(),
        Cosine(),
        Haversine(),
        Hamming(),
        Jaccard(),
        Levenshtein(),
    ]
