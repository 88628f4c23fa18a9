"""The scan kernels and their limits, over all pairs of one sample on one thread."""

import warnings

import numpy as np
from scipy import sparse
from workloads import Objects, size_of

from .derived import sample
from .measure import Figures, Task, timed

_SAMPLE = 16_384
_TILES = (256, 512, 2048)


def kernel(task: Task) -> Figures:
    """A scan at the workload's r, with a k so large that no object stops early, and no cell to skip."""
    import farpoint

    from .farpoint_runs import Compilations, keywords

    objects = _distinct_sample(task)
    size, r = size_of(objects), task.workload.r
    # A graph with no links hands every object on as a likely outlier, so screens are used.
    parts = {
        "graph": np.full((size, 1), -1),
        "verifier": "inverted" if sparse.issparse(objects) else "linear",
    }
    index = farpoint.Index(objects, **parts, **keywords(task))
    with warnings.catch_warnings(action="ignore"):
        index.detect(r, size - 1)
        compilations = Compilations()
        result = index.detect(r, size - 1)
    return _pairs(objects, r, result.stats.seconds["verify"]) | {
        **compilations.figures(),
        "wrong": None if len(result.outliers) == size else "some objects stopped early",
    }


def limit(task: Task) -> Figures:
    objects, r = _distinct_sample(task), task.workload.r
    if isinstance(objects, list):
        return _pairs(objects, r, _rapidfuzz_seconds(objects, int(r))) | {"library": "RapidFuzz `cdist`"}
    if sparse.issparse(objects):
        return _pairs(objects, r, _sparse_product_seconds(objects)) | {"library": "SciPy's sparse product"}
    seconds = min(_product_seconds(objects.astype(np.float32), tile) for tile in _TILES)
    return _pairs(objects, r, seconds) | {"library": "NumPy float32 product"}


def _distinct_sample(task: Task) -> Objects:
    """Without copies, which farpoint would fold and never compare."""
    objects = sample(task.workload.load(), _SAMPLE)
    if sparse.issparse(objects):
        return objects[
            list({(row.indices.tobytes(), row.data.tobytes()): at for at, row in enumerate(objects)}.values())
        ]
    return list(dict.fromkeys(objects)) if isinstance(objects, list) else np.unique(objects, axis=0)


def _pairs(objects: Objects, r: float, seconds: float) -> Figures:
    """`skippable` is the share of pairs that their lengths alone put beyond r."""
    size = size_of(objects)
    figures = {"sampled": size, "seconds": seconds, "pairs_per_second": size**2 / seconds}
    if sparse.issparse(objects):
        return figures | {
            "kind": f"{objects.nnz / size:.0f} in {objects.shape[1]:,} columns",
            "skippable": 0.0,
        }
    if not isinstance(objects, list):
        return figures | {"kind": f"{objects.shape[1]} x {objects.dtype}", "skippable": 0.0}
    lengths, counts = np.unique([len(text) for text in objects], return_counts=True)
    too_far = np.abs(lengths[:, None] - lengths) > r
    skippable = float(counts @ too_far @ counts / size**2)
    span = lengths[0] if len(lengths) == 1 else f"{lengths[0]} to {lengths[-1]}"
    return figures | {"kind": f"{span} letters", "skippable": skippable}


def _sparse_product_seconds(rows: Objects) -> float:
    rows = rows.astype(np.float32)
    transposed = rows.T.tocsr()
    return timed(
        lambda: [(rows[start : start + 256] @ transposed).nnz for start in range(0, rows.shape[0], 256)]
    )[1]


def _product_seconds(rows: np.ndarray, tile: int) -> float:
    """The bare product, into one reused tile. Nothing is compared or counted."""
    blocks = [rows[start : start + tile] for start in range(0, len(rows), tile)]
    # A block times its own transpose would take a routine that does half the work.
    transposed, out = [block.T.copy() for block in blocks], np.ones((tile, tile), np.float32)

    def multiply() -> None:
        for left in blocks:
            for right in transposed:
                np.matmul(left, right, out=out[: len(left), : right.shape[1]])

    return timed(multiply)[1]


def _rapidfuzz_seconds(texts: list[str], r: int) -> float:
    from rapidfuzz.distance import Levenshtein
    from rapidfuzz.process import cdist

    def compare() -> None:
        for start in range(0, len(texts), 1024):
            cdist(texts[start : start + 1024], texts, scorer=Levenshtein.distance, score_cutoff=r, dtype="u1")

    return timed(compare)[1]
