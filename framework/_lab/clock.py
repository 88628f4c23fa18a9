"""Times one build or one question, with compilation kept apart and a limit on the rest."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from numba.core import event

from farpoint._runtime.workers import Workers
from farpoint.kernels._probe import Stopped

Outcome = TypeVar("Outcome")

_COMPILER_LOCK = "numba:compiler_lock"
"""numba holds it while it compiles anyone's code, and while it loads that code from a cache."""
_NEGLIGIBLE = 0.01
"""A run that spent more than this share of its time compiling is thrown away and run again."""


class TimeLimitError(Exception):
    """A build or a question took longer than it may."""


class _CompileTimer(event.Listener):  # type: ignore[misc]
    """The time during which any thread was compiling."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders, self._since, self._finished = 0, 0.0, 0.0

    def on_start(self, _event: Any) -> None:
        with self._lock:
            if not self._holders:
                self._since = time.perf_counter()
            self._holders += 1

    def on_end(self, _event: Any) -> None:
        with self._lock:
            if self._holders == 1:
                self._finished += time.perf_counter() - self._since
            self._holders = max(self._holders - 1, 0)

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._finished + (time.perf_counter() - self._since if self._holders else 0.0)


class Clock:
    """Runs work on fresh `Workers`, and adds up the compilation that it met."""

    def __init__(self, threads: int, limit: float | None, *, progress: bool) -> None:
        self._threads, self._limit, self._progress = threads, limit, progress
        self._compile_seconds = 0.0
        self.met_compilation = False
        """Whether compilation slowed the latest measurement, even when it was taken again."""

    def take_compile_seconds(self) -> float:
        """Those since the last call."""
        seconds, self._compile_seconds = self._compile_seconds, 0.0
        return seconds

    def measure(self, work: Callable[[Workers], Outcome]) -> tuple[Outcome, Workers]:
        """What `work` returns, and its accounts. A run that compilation slowed is taken once more."""
        measured = self._watched_run(work)
        if not self.met_compilation:
            return measured
        del measured
        return self._watched_run(work)

    def _watched_run(self, work: Callable[[Workers], Outcome]) -> tuple[Outcome, Workers]:
        before = self._compile_seconds
        outcome, workers = self.run(work)
        self.met_compilation = self._compile_seconds - before > _NEGLIGIBLE * sum(workers.seconds.values())
        return outcome, workers

    def run(self, work: Callable[[Workers], Outcome]) -> tuple[Outcome, Workers]:
        workers, timer = Workers(self._threads, progress=self._progress), _CompileTimer()
        try:
            with event.install_listener(_COMPILER_LOCK, timer), self._limited(workers, timer):
                return work(workers), workers
        finally:
            self._compile_seconds += timer.seconds
            workers.release_probes()

    @contextlib.contextmanager
    def _limited(self, workers: Workers, timer: _CompileTimer) -> Iterator[None]:
        """Code that never reads the stop flag runs to its end, and is found late only then."""
        limit, began, is_over = self._limit, time.perf_counter(), threading.Event()
        if limit is None:
            yield
            return

        def is_late() -> bool:
            return time.perf_counter() - began - timer.seconds > limit

        def watch() -> None:
            while not is_over.wait(0.05):
                if is_late():
                    workers.interrupt()

        watcher = threading.Thread(target=watch, name="farpoint time limit", daemon=True)
        watcher.start()
        try:
            yield
        except Stopped:
            raise TimeLimitError from None
        finally:
            is_over.set()
            watcher.join()
        if is_late():
            raise TimeLimitError
