"""The built-in metrics. Those without options are reached by name alone.

There is a folder for each kind of object. A distance that is only a few lines for `@farpoint.metric` goes
in `_formulas`. Either way, `farpoint_metrics` below must list it.
"""

from farpoint import Metric, hookimpl

from ._formulas import JensenShannon, bit_hamming, bit_jaccard, braycurtis, canberra
from ._precomputed import Precomputed
from .dense._angles import Angular, Cosine
from .dense._changed_rows import Correlation, Mahalanobis, SEuclidean
from .dense._haversine import Haversine
from .dense._minkowski import L1, L2, L4, Chebyshev, Minkowski
from .dense._sqeuclidean import SqEuclidean
from .series._dtw import DTW
from .sparse._dice import Dice
from .sparse._jaccard import Jaccard
from .strings._hamming import Hamming
from .strings._levenshtein import Levenshtein
from .tables._gower import Gower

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
