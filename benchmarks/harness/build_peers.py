"""Libraries that build a proximity graph. Their recall shows that what they built is worth comparing with."""

import numpy as np

from .answer_peers import as_minkowski
from .derived import sample
from .measure import Figures, Task, resident_bytes, timed

_NEIGHBOURS = 25 + 1
"""MRPG's K, and the object itself, which both libraries list."""
_WARM_UP_OBJECTS = 2000
_HNSWLIB_SAMPLE = 30_000
_RECALL_SAMPLE = 100


def pynndescent_build(task: Task) -> Figures:
    from pynndescent import NNDescent

    def build(rows: np.ndarray) -> np.ndarray:
        graph = NNDescent(rows, n_neighbors=_NEIGHBOURS, n_jobs=task.threads, random_state=0)
        return graph.neighbor_graph[0]

    rows, _, _ = as_minkowski(task.workload)
    build(sample(rows, _WARM_UP_OBJECTS))
    neighbours, seconds = timed(build, rows)
    figures = {"objects": len(rows), "sampled": len(rows), "seconds": seconds, "peak_bytes": resident_bytes()}
    owners = sample(np.arange(len(rows)), _RECALL_SAMPLE)
    return figures | {"recall": _recall(rows, owners, neighbours[owners])}


def hnswlib_build(task: Task) -> Figures:
    """With its default settings. Insertions slow as it grows, so scaling a sample's time favours it."""
    import hnswlib

    everything, _, _ = as_minkowski(task.workload)
    rows = everything if task.contender == "hnswlib-whole" else sample(everything, _HNSWLIB_SAMPLE)
    index = hnswlib.Index("l2", rows.shape[1])
    index.init_index(len(rows))
    _, seconds = timed(index.add_items, rows, num_threads=task.threads)
    figures = {
        "objects": len(everything),
        "sampled": len(rows),
        "sample_seconds": seconds,
        "seconds": seconds * len(everything) / len(rows),
        "peak_bytes": resident_bytes(),
    }
    owners = sample(np.arange(len(rows)), _RECALL_SAMPLE)
    return figures | {"recall": _recall(rows, owners, index.knn_query(rows[owners], _NEIGHBOURS)[0])}


def _recall(rows: np.ndarray, owners: np.ndarray, lists: np.ndarray) -> float:
    """The share of the true nearest others that the lists hold. Ties count."""
    squares, found = np.einsum("ij,ij->i", rows, rows), 0
    for owner, listed in zip(owners, lists.astype(np.int64), strict=True):
        nearness = squares - 2 * (rows @ rows[owner])
        furthest = np.partition(nearness, _NEIGHBOURS - 1)[_NEIGHBOURS - 1]
        found += min(np.sum(nearness[np.setdiff1d(listed, [owner, -1])] <= furthest), _NEIGHBOURS - 1)
    return float(found / (len(owners) * (_NEIGHBOURS - 1)))
