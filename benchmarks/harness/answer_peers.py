"""Libraries that answer through every object's k nearest neighbours, timed on a sample of the queries."""

import math
from collections.abc import Callable

import numpy as np
from workloads import Workload

from .derived import sample
from .measure import Figures, Task, timed

Scores = Callable[[np.ndarray], np.ndarray]
"""Maps rows of the data to their distances from their k-th nearest other row."""

_SAMPLE_SECONDS = 3.0
_KNOWN_OUTLIERS = 8
_BOUNDARY = 1e-4
"""Within this share of r, float32 arithmetic may misjudge an object."""


def answer(task: Task) -> Figures:
    rows, power, r = as_minkowski(task.workload)
    fit = {"scikit-learn": _scikit_learn, "pyod": _pyod, "faiss": _faiss}[task.contender]
    fit(rows[: 10 * task.workload.k], power, task)(rows[:2])  # imports and thread pools
    scores_of, fit_seconds = timed(fit, rows, power, task)
    queries, scores, seconds = _timed_sample(rows, scores_of)
    # A random sample may hold no outlier at all, and then "none" would pass the check.
    known = sample(task.expected, _KNOWN_OUTLIERS)
    checked = np.concatenate([queries, known])
    scores = np.concatenate([scores, scores_of(rows[known]) if len(known) else []])
    return {
        "objects": len(rows),
        "sampled": len(queries),
        "sample_seconds": seconds,
        "seconds": fit_seconds + seconds * len(rows) / len(queries),
        "checked": len(checked),
        "wrong": misjudged(scores, r, np.isin(checked, task.expected)),
    }


def misjudged(scores: np.ndarray, r: float, is_outlier: np.ndarray) -> str | None:
    """What is wrong with the verdicts that these scores give, if anything is, away from the boundary."""
    is_wrong = ((scores > r) != is_outlier) & ~np.isclose(scores, r, rtol=_BOUNDARY, atol=0)
    return f"{is_wrong.sum():,} of {len(scores):,} verdicts differ" if is_wrong.any() else None


def as_minkowski(workload: Workload) -> tuple[np.ndarray, int, float]:
    """Float rows, a power and a radius. Angles become chords, which all these libraries find fastest."""
    rows = workload.load()
    rows = rows if rows.dtype.kind == "f" else rows.astype(np.float32)
    if workload.metric in ("angular", "cosine"):
        one_less_cosine = workload.r if workload.metric == "cosine" else 1 - math.cos(math.pi * workload.r)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True), 2, math.sqrt(2 * one_less_cosine)
    return rows, {"l1": 1, "l2": 2, "l4": 4}[workload.metric], workload.r


def _timed_sample(rows: np.ndarray, scores_of: Scores) -> tuple[np.ndarray, np.ndarray, float]:
    """Grow one batch of random queries until it takes about `_SAMPLE_SECONDS`, or holds every row."""
    size = 4
    while True:
        queries = sample(np.arange(len(rows)), size)
        scores, seconds = timed(scores_of, rows[queries])
        if seconds > 0.7 * _SAMPLE_SECONDS or size >= len(rows):
            return queries, scores, seconds
        size = math.ceil(size * min(16, _SAMPLE_SECONDS / seconds))


def _scikit_learn(rows: np.ndarray, power: int, task: Task) -> Scores:
    from sklearn.neighbors import NearestNeighbors

    search = NearestNeighbors(n_neighbors=task.workload.k + 1, p=power, n_jobs=task.threads).fit(rows)
    return lambda queries: search.kneighbors(queries)[0][:, -1]


def _pyod(rows: np.ndarray, power: int, task: Task) -> Scores:
    """`KNN.fit` scores every row at once, so the search that it sets up is refitted and sampled."""
    from pyod.models.knn import KNN

    neighbours = task.workload.k + 1
    detector = KNN(n_neighbors=neighbours, method="largest", p=power, n_jobs=task.threads)
    search = detector.fit(rows[: neighbours + 1]).neigh_.fit(rows)
    return lambda queries: search.kneighbors(queries)[0][:, -1]


def _faiss(rows: np.ndarray, power: int, task: Task) -> Scores:
    import faiss

    faiss.omp_set_num_threads(task.threads)
    # A small batch must take the matrix-product path that the whole job would.
    faiss.cvar.distance_compute_blas_threshold = 1
    metric = {1: faiss.METRIC_L1, 2: faiss.METRIC_L2}.get(power, faiss.METRIC_Lp)
    index = faiss.IndexFlat(rows.shape[1], metric)
    index.metric_arg = power
    index.add(rows)
    return lambda queries: index.search(queries, task.workload.k + 1)[0][:, -1] ** (1 / power)
