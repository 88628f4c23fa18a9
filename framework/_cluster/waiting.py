"""Waits for tasks, but not for ever on a worker that Dask has paused for lack of memory."""

import contextlib
import time
import warnings
from collections.abc import Callable
from typing import Any

from farpoint._runtime.errors import InputError

MEMORY_REMEDY = (
    "Give each thread more memory (dask worker --memory-limit, or fewer threads), or use smaller parts and "
    "more shards (the Dask setting farpoint.shards)."
)
_POLL_SECONDS = 0.25
_WARN_SECONDS, _FAIL_SECONDS = 10.0, 60.0
"""Short pauses are routine: a worker resumes once it has spilled some values to disk."""


def gather(client: Any, futures: list[Any], show: Callable[[int], None] | None = None) -> list[Any]:
    """The results, or the first error. `show` is told now and then how many tasks have finished."""
    show = show or (lambda _count: None)
    watch, finished = _PauseWatch(client), 0
    while pending := [future for future in futures if future.status != "finished"]:
        for future in pending:
            if future.status in ("error", "cancelled"):
                future.result()
        before, finished = finished, len(futures) - len(pending)
        show(finished)
        if finished != before:
            watch.reset()
        watch.check()
        with contextlib.suppress(TimeoutError):
            pending[-1].exception(timeout=_POLL_SECONDS)
    show(len(futures))
    return client.gather(futures)  # type: ignore[no-any-return]


class _PauseWatch:
    """Times how long a worker has been paused with no task running anywhere."""

    def __init__(self, client: Any) -> None:
        self._client, self._has_warned = client, False
        self.reset()

    def reset(self) -> None:
        self._since = self._looked = time.monotonic()

    def check(self) -> None:
        if time.monotonic() - self._looked < _WARN_SECONDS / 5:
            return
        self._looked = time.monotonic()
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        paused = sorted(address for address, worker in workers.items() if worker["status"] == "paused")
        if not paused or any(each["metrics"]["task_counts"].get("executing") for each in workers.values()):
            self.reset()
            return
        stalled = self._looked - self._since
        problem = (
            f"Dask has paused the worker{'s' * (len(paused) > 1)} {', '.join(paused)} for lack of memory"
        )
        if self._has_warned and stalled >= _FAIL_SECONDS:
            raise InputError(f"{problem}, and no task has run for {stalled:.0f} seconds. {MEMORY_REMEDY}")
        if not self._has_warned and stalled >= _WARN_SECONDS:
            self._has_warned = True
            warnings.warn(
                f"{problem}. Waiting up to {_FAIL_SECONDS:g} seconds.", RuntimeWarning, stacklevel=2
            )
