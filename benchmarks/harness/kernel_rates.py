"""The scan kernels and their limits, over all pairs of one sample on one thread."""

import numpy as np

from .derived import sample
from .measure import Figures, Task, timed

_SAMPLE = 16_384
_TILES = (256, 512, 2048)


def kernel(task: Task) -> Figures:
    """The linear scan at the workload's r, with a k so large that no object stops early."""
    import farpoint

    from .farpoint_runs import Compilations, keywords

    def scan(objects: np.ndarray | list[str]) -> farpoint.Result:
        r, k = task.workload.r, len(objects) - 1
        return farpoint.detect(objects, r, k, graph="none", verifier="linear", **keywords(task))

    objects = _distinct_sample(task)
    scan(sample(objects, 1000))
    compilations = Compilations()
    result = scan(objects)
    return _pairs(objects, task.workload.r, result.stats.seconds["verify"]) | {
        **compilations.figures(),
        "wrong": None if len(result.outliers) == len(objects) else "some objects stopped early",
    }


def limit(task: Task) -> Figures:
    objects, r = _distinct_sample(task), task.workload.r
    if isinstance(objects, list):
        return _pairs(objects, r, _rapidfuzz_seconds(objects, int(r))) | {"library": "RapidFuzz `cdist`"}
    seconds = min(_product_seconds(objects.astype(np.float32), tile) for tile in _TILES)
    return _pairs(objects, r, seconds) | {"library": "NumPy float32 product"}


def _distinct_sample(task: Task) -> np.ndarray | list[str]:
    """Without copies, which farpoint would fold and never compare."""
    objects = sample(task.workload.load(), _SAMPLE)
    return list(dict.fromkeys(objects)) if isinstance(objects, list) else np.unique(objects, axis=0)


def _pairs(objects: np.ndarray | list[str], r: float, seconds: float) -> Figures:
    """`skippable` is the share of pairs that their lengths alone put beyond r."""
    figures = {"sampled": len(objects), "seconds": seconds, "pairs_per_second": len(objects) ** 2 / seconds}
    if not isinstance(objects, list):
        return figures | {"kind": f"{objects.shape[1]} x {objects.dtype}", "skippable": 0.0}
    lengths, counts = np.unique([len(text) for text in objects], return_counts=True)
    too_far = np.abs(lengths[:, None] - lengths) > r
    skippable = float(counts @ too_far @ counts / len(objects) ** 2)
    span = lengths[0] if len(lengths) == 1 else f"{lengths[0]} to {lengths[-1]}"
    return figures | {"kind": f"{span} letters", "skippable": skippable}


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
