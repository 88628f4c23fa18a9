"""The built-in metrics. Those without options are reached by name alone."""

from farpoint import Metric, hookimpl

from ._angles import Angular, Cosine
from ._changed_rows import Correlation, Mahalanobis, SEuclidean
from ._dtw import DTW
from ._formulas import JensenShannon, bit_hamming, bit_jaccard, braycurtis, canberra
from ._gower import Gower
from ._hamming import Hamming
from ._haversine import Haversine
from ._jaccard import Jaccard
from ._levenshtein import Levenshtein
from ._minkowski import L1, L2, L4, Chebyshev, Minkowski
from ._precomputed import Precomputed
from ._rescaled import Dice, SqEuclidean

__all__ = ["DTW", "Gower", "Haversine", "Mahalanobis", "Minkowski", "SEuclidean"]


@hookimpl
def farpoint_metrics() -> list[Metric]:
    return [
        L1(),
        L2(),
        L4(),
        Minkowski(),
        Chebyshev(),
        SqEuclidean(),
        SEuclidean(),
        Mahalanobis(),
        canberra,
        braycurtis,
        JensenShannon(),
        Angular(),
        Cosine(),
        Correlation(),
        Haversine(),
        Hamming(),
        Jaccard(),
        Dice(),
        bit_hamming,
        bit_jaccard,
        Levenshtein(),
        DTW(),
        Gower(),
        Precomputed(),
    ]
