"""What the pickles in version-1 hold. They name this module's functions, so its path and names must stay.

Version 0.1.0 wrote each as `pickle.dumps(make(), protocol)`, for the `make` and `protocol` in `PICKLES`.
"""

import functools

import numpy as np
from scipy import sparse

import farpoint
import reference
from farpoint.graphs import MRPG
from farpoint.metrics import Minkowski
from farpoint.verify import SNIF

SIZE = 40
ROWS = np.array([[1 + (i * i) % 11, (i * 7) % 5, (i % 13 == 0) * 20 + i % 3] for i in range(SIZE)], float)
WORDS = ["".join("abä語"[(i * i >> shift) % 4] for shift in range(1 + i % 6)) for i in range(SIZE)]
SETS = [{i % 5, (i * i) % 7, f"tag {i % 3}"} if i % 19 else set() for i in range(SIZE)]
LABELS = [f"object {i}" for i in range(SIZE)]
RING = (np.arange(SIZE)[:, None] + [1, 2]) % SIZE


def bare(a, b):
    return float(np.abs(a - b).sum())


@farpoint.metric(triangle_inequality=True)
def decorated(a, b, scale=1.0):
    return scale * np.abs(a - b).sum()


def decorated_elsewhere(a, b, scale=1.0):
    return scale * np.abs(a - b).sum()


def tripled(a, b):
    return 3 * bare(a, b)


def index_cases():
    """For each name: the objects, the reference's metric, and the keywords of `Index`."""
    ring_matrix = sparse.csr_array((np.ones(SIZE), (np.arange(SIZE), RING[:, 0])))
    rebuilt = farpoint.metric(takes="any")(decorated_elsewhere).with_options(scale=3)
    return {
        "l1": (ROWS, "l1", {"metric": "l1", "graph": MRPG(degree=6), "verifier": "cells"}),
        "l2": (ROWS, "l2", {"graph": "mrpg-basic:degree=6", "verifier": "linear", "labels": LABELS}),
        "l4": (ROWS, "l4", {"metric": "l4", "graph": "kgraph:degree=6", "verifier": "vptree"}),
        "minkowski": (
            ROWS,
            "minkowski:p=3",
            {"metric": Minkowski(3), "graph": "nsw:degree=6", "verifier": SNIF(centres=4)},
        ),
        "chebyshev": (
            ROWS,
            "chebyshev",
            {"metric": "chebyshev", "graph": "light", "verifier": "dolphin:pivots=4"},
        ),
        "angular": (ROWS, "angular", {"metric": "angular", "graph": "auto", "seed": 7, "threads": 1}),
        "cosine": (ROWS, "cosine", {"metric": "cosine", "graph": "none"}),
        "hamming": (ROWS, "hamming", {"metric": "hamming", "graph": RING}),
        "sparse": (sparse.csr_array(ROWS), "l2", {"graph": ring_matrix}),
        "words": (
            WORDS,
            "levenshtein",
            {"metric": "levenshtein", "graph": "mrpg:degree=6", "labels": LABELS},
        ),
        "sets": (SETS, "jaccard", {"metric": "jaccard", "graph": "light"}),
        "bare": (ROWS, bare, {"metric": bare, "graph": RING}),
        "decorated": (ROWS, tripled, {"metric": decorated.with_options(scale=3), "graph": "none"}),
        "rebuilt": (ROWS, tripled, {"metric": rebuilt, "graph": "none"}),
    }


def detector_cases():
    """For each name: the objects, the reference's metric, and the keywords of `OutlierDetector`."""
    return {
        "share": (ROWS, "l2", {"contamination": 0.1}),
        "radius": (ROWS, "minkowski:p=3", {"radius": 2.5, "metric": Minkowski(3), "graph": RING}),
        "novelty": (ROWS, "l2", {"contamination": 0.1, "novelty": True, "graph": MRPG(degree=6)}),
        "novel-words": (WORDS, "levenshtein", {"radius": 1, "novelty": True, "metric": "edit"}),
        "novel-bare": (ROWS, bare, {"radius": 3, "novelty": True, "metric": bare, "graph": "none"}),
    }


def matrix_of(objects, metric):
    return reference.distance_matrix(objects.toarray() if sparse.issparse(objects) else objects, metric)


def _index(objects, _metric, keywords):
    return farpoint.Index(objects, **keywords)


def _detector(objects, _metric, keywords):
    return farpoint.OutlierDetector(3, **keywords).fit(objects)


def _answers():
    return {
        "result": farpoint.detect(ROWS, 2, 3, explain=2, labels=LABELS),
        "ranking": farpoint.top(WORDS, 5, 3, explain=2, metric="levenshtein"),
        "curve": farpoint.curve(ROWS, 3),
        "errors": [farpoint.InputError("bad input"), farpoint.PluginError("bad plugin")],
    }


def _adapters():
    """Unfitted, since their libraries are optional."""
    builders = farpoint.graphs.HNSWLib(degree=8), farpoint.graphs.PyNNDescent(degree=9)
    return [farpoint.OutlierDetector(graph=builder) for builder in builders]


PICKLES = {
    **{f"index-{name}": (functools.partial(_index, *case), 4) for name, case in index_cases().items()},
    **{
        f"detector-{name}": (functools.partial(_detector, *case), 5)
        for name, case in detector_cases().items()
    },
    "answers": (_answers, 4),
    "adapters": (_adapters, 2),
}
