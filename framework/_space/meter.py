"""Measures packed objects on one question's threads."""

import contextlib
import functools
import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farpoint._runtime.workers import Task, Workers
from farpoint.kernels import Ids, Probe, Radius, Screen
from farpoint.kernels._packed import estimates_are_exact, reference_of
from farpoint.kernels._probe import new_probe
from farpoint.kernels._python import PythonPacked

from .faults import naming_faults
from .packing import Packing

_MANY_SCANS = 400
"""About twice what preparing the built-in metrics for long scans costs."""
_VERY_MANY_SCANS = 8000


class Meter(NamedTuple):
    packing: Packing
    workers: Workers
    ranks_by_estimates: bool = False  # whether exact lists take estimates for distances

    @property
    def runs_python(self) -> bool:
        """Whether it calls Python for each pair, and so from one thread."""
        return isinstance(packed := self.packing.packed, PythonPacked) and not packed.is_thread_safe

    @property
    def threads(self) -> int:
        return 1 if self.runs_python else self.workers.threads

    @property
    def screen(self) -> Screen | None:
        """The metric's screen, if it came ready or has been made."""
        screen = self.packing.packed.screen if self.packing.shortcuts else None
        return screen if isinstance(screen, Screen) else self.packing.kept.get("screen")

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.packing.seed, zlib.crc32(purpose.encode())])

    @contextlib.contextmanager
    def probe(self) -> Iterator[Probe]:
        packing, screen = self.packing, self.screen
        make = functools.partial(
            new_probe,
            packing.packed if packing.estimates else reference_of(packing.packed),
            packing.weights,
            originals=packing.originals,
            screen=screen,
            first_query=packing.first_query,
            stretch=packing.stretch,
            ranks_by_estimates=self.ranks_by_estimates,
        )
        sources = (packing.packed, packing.weights, screen, self.ranks_by_estimates)
        with (
            self.workers.probe(sources, make) as (probe, data),
            naming_faults(probe, packing.packed, data, packing.metric.describe(), packing.name),
        ):
            yield probe

    def run(self, task: Task, total: int, *, chunk: int = 1024) -> None:
        def work(start: int, stop: int) -> None:
            with self.probe() as probe:
                task(probe, start, stop)

        self.workers.run(work, total, chunk, self.threads)

    def radius(self, r: float) -> Radius:
        packed = self.packing.packed
        if estimates_are_exact(packed) or math.isinf(r):
            return Radius(float(r), float(r), float(r))
        scaled = float(packed.gauge(r))
        if math.isinf(scaled):
            return Radius(float(r), np.finfo(np.float64).max / 4, math.inf)
        # The 1e-15 covers the rounding of the gauge and of these very lines.
        error = scaled * (packed.relative_error + 1e-15) + packed.absolute_error
        return Radius(float(r), scaled - error - math.ulp(scaled), scaled + error + math.ulp(scaled))

    def by_size(self, queries: Ids) -> Ids:
        """The indices of `queries`, with objects of like size together."""
        if self.packing.sizes is None:
            return np.arange(len(queries), dtype=np.int32)
        sizes = np.minimum(self.packing.sizes[queries - self.packing.first_query], 2**15 - 1).astype(np.int16)
        return np.argsort(sizes, kind="stable").astype(np.int32)

    def expect_scans(self, count: float) -> None:
        """Make the metric's screen, if work that amounts to `count` scans of all objects repays that."""
        packing, make = self.packing, self.packing.packed.screen
        if callable(make) and packing.shortcuts and count >= _MANY_SCANS and "screen" not in packing.kept:
            packing.kept["screen"] = make(self.run)

    def for_scans(self, count: float) -> "Meter":
        """The meter to use for work that amounts to `count` scans of all objects."""
        self.expect_scans(count)
        make, kept = self.packing.packed.for_long_scans, self.packing.kept
        if make is not None and count >= _MANY_SCANS and "long scans" not in kept:
            kept["long scans"] = make(self.run)
        if "long scans" not in kept:
            return self
        return self._replace(packing=self.packing.replaced(packed=kept["long scans"]))

    def for_scans_near(self, count: int, limit: float) -> "Meter":
        """`for_scans`, where the limits are known to lie near `limit`."""
        make = self.packing.packed.screen_near
        repays = self.packing.shortcuts and count >= _VERY_MANY_SCANS and limit < math.inf
        if make is None or not repays or (screen := make(self.run, limit)) is None:
            return self.for_scans(count)
        return self._replace(packing=self.packing.replaced(kept={"screen": screen}))
