"""The yardstick as a contender."""

import numpy as np
import yardstick
from threadpoolctl import threadpool_info
from workloads import difference, size_of

from .derived import sample
from .measure import Figures, Task, resident_bytes, timed

_WARM_UP_OBJECTS = 300


def answer(task: Task) -> Figures:
    data, workload = task.workload.load(), task.workload
    question = workload.metric, workload.r, workload.k
    yardstick.outliers(sample(data, _WARM_UP_OBJECTS), *question)  # imports and thread pools
    found, seconds = timed(yardstick.outliers, data, *question)
    figures = {"seconds": seconds, "peak_bytes": resident_bytes(), "objects": size_of(data)}
    figures["blas"] = next(
        (pool["architecture"] for pool in threadpool_info() if "architecture" in pool), None
    )
    if not yardstick.needs_float64(data, workload.metric, workload.r):
        if workload.stored_answer(task.answers) is None:
            workload.store_answer(found)
        return figures | {"wrong": difference(found, task.expected)}
    return figures | {"wrong": beyond_rounding(found, task.expected)}


def beyond_rounding(found: np.ndarray, expected: np.ndarray) -> str | None:
    """In float32 it may misjudge a few objects on the boundary."""
    is_close = len(np.setxor1d(found, expected)) <= 2 + len(expected) // 200
    return None if is_close else difference(found, expected)
