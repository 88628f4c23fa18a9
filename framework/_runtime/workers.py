"""Runs serial kernels on threads.

Threads last for one `run`, so a forked child and concurrent callers share nothing. The calling thread only
waits: it stays free to draw progress and to take Ctrl-C.
"""

import contextlib
import functools
import operator
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from farpoint.kernels import Form, Probe
from farpoint.kernels._entries import FAILED
from farpoint.kernels._probe import SPENT, Stopped
from farpoint.kernels._threads import current_runner

from .progress import Bar

Task = Callable[[Probe, int, int], object]


class Workers:
    """The threads, probes and accounts of one build or one question."""

    def __init__(self, threads: int, *, progress: bool = False) -> None:
        self.threads, self.progress = threads, progress
        self.label = ""
        self.seconds: dict[str, float] = {}
        self.distances: dict[str, int] = {}
        self.spent = 0
        self.form = Form("")
        self._lock = threading.Lock()
        self._stop = np.zeros(1, np.uint8)
        self._idle: list[tuple[tuple[Any, ...], Probe, Any]] = []
        self._inner: list[list[float]] = []

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Book the time and distances of a block under `name`, less those of the steps inside it."""
        outer_label, began, spent_before = self.label, time.perf_counter(), self.spent
        self.label = name
        self._inner.append([0.0, 0])
        outer_runner = current_runner.set(functools.partial(self.run, threads=self.threads))
        try:
            yield
        finally:
            current_runner.reset(outer_runner)
            self.label = outer_label
            seconds, spent = time.perf_counter() - began, self.spent - spent_before
            inner_seconds, inner_spent = self._inner.pop()
            self.seconds[name] = self.seconds.get(name, 0.0) + seconds - inner_seconds
            self.distances[name] = self.distances.get(name, 0) + spent - int(inner_spent)
            if self._inner:
                self._inner[-1][0] += seconds
                self._inner[-1][1] += spent

    @contextlib.contextmanager
    def probe(self, sources: tuple[Any, ...], make: Callable[..., Any]) -> Iterator[tuple[Probe, Any]]:
        """Lend a probe and its kernels' data, and book the distances that it computes.

        An idle one serves if it was made from the very same `sources`. Otherwise `make(stop)` is called.
        """
        with self._lock:
            self._idle = [idle for idle in self._idle if all(map(operator.is_, idle[0], sources))]
            loan = self._idle.pop() if self._idle else None
        probe, kept = loan[1:] if loan else make(self._stop)
        try:
            yield probe, kept[0]
        finally:
            with self._lock:
                self.spent += int(probe.ledger[SPENT])
                probe.ledger[SPENT] = probe.ledger[FAILED] = 0
                self._idle.append((sources, probe, kept))

    def interrupt(self) -> None:
        """From any thread: make the running kernels, and the next ones, raise `Stopped`."""
        self._stop[0] = 1

    def release_probes(self) -> None:
        """Let go of the packed objects that idle probes refer to."""
        self._idle = []

    def batches(self, total: int, size: int) -> Iterator[range]:
        """`range(total)` in batches, under one progress bar in the place of those of the runs inside."""
        bar, progress, self.progress = Bar(self.label, total), self.progress, False
        try:
            for start in range(0, total, size):
                if progress:
                    bar.update(start)
                yield range(start, min(start + size, total))
        finally:
            bar.close()
            self.progress = progress

    def run(self, work: Callable[[int, int], object], total: int, chunk: int, threads: int) -> None:
        """Call `work(start, stop)` for each chunk of `range(total)`, and raise the first failure."""
        starts = iter(range(0, total, chunk))
        finished: list[int] = []
        failures: list[BaseException] = []
        stop = self._stop
        exited = threading.Semaphore(0)

        def loop() -> None:
            try:
                while not stop[0] and (start := next(starts, None)) is not None:
                    work(start, min(start + chunk, total))
                    finished.append(min(chunk, total - start))
            except Stopped:
                pass
            except BaseException as failure:
                failures.append(failure)
                stop[0] = 1
            finally:
                exited.release()

        pool = [
            threading.Thread(target=loop, name="farpoint") for _ in range(min(threads, -(-total // chunk)))
        ]
        bar = Bar(self.label, total)
        try:
            for thread in pool:
                thread.start()
            for _ in pool:
                while not exited.acquire(timeout=0.1):
                    if self.progress:
                        bar.update(sum(finished))
        except BaseException:
            stop[0] = 1
            raise
        finally:
            bar.close()
            if stop[0]:
                # A thread may still be compiling. It keeps the raised flag, and so ends by itself.
                self._stop, self._idle = np.zeros(1, np.uint8), []
        if failures:
            raise failures[0]
        if stop[0]:
            raise Stopped
