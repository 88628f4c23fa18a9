"""Lets a metric check and pack its objects on the threads of the build or question that asked for it."""

import contextvars
from collections.abc import Callable

Work = Callable[[int, int], object]

current_runner: contextvars.ContextVar[Callable[[Work, int, int], None]] = contextvars.ContextVar("runner")


def run_chunks(work: Work, total: int, chunk: int) -> None:
    """Call `work(start, stop)` for each chunk of `range(total)`, in any order.

    It uses all threads when farpoint has called the code that calls it, and otherwise only the caller's.
    `work` should release the GIL, as kernels and most of NumPy do.
    """
    if total > chunk and (runner := current_runner.get(None)):
        runner(work, total, chunk)
    else:
        for start in range(0, total, chunk):
            work(start, min(start + chunk, total))
