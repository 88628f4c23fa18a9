"""Runs kernels over a catalogue, on one question's threads."""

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

from .catalogue import Catalogue
from .faults import naming_faults

_MANY_SCANS = 400
"""About twice what preparing the built-in metrics for long scans costs."""
_VERY_MANY_SCANS = 8000


class Scanner(NamedTuple):
    catalogue: Catalogue
    workers: Workers
    ranks_by_estimates: bool = False  # whether exact lists take estimates for distances

    @property
    def runs_python(self) -> bool:
        """Whether it calls Python for each pair, and so from one thread."""
        return isinstance(packed := self.catalogue.packed, PythonPacked) and not packed.is_thread_safe

    @property
    def threads(self) -> int:
        return 1 if self.runs_python else self.workers.threads

    @property
    def screen(self) -> Screen | None:
        """The metric's screen, if it came ready or has been made."""
        screen = self.catalogue.packed.screen if self.catalogue.shortcuts else None
        return screen if isinstance(screen, Screen) else self.catalogue.kept.get("screen")

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.catalogue.seed, zlib.crc32(purpose.encode())])

    @contextlib.contextmanager
    def probe(self) -> Iterator[Probe]:
        catalogue, screen = self.catalogue, self.screen
        make = functools.partial(
            new_probe,
            catalogue.packed if catalogue.estimates else reference_of(catalogue.packed),
            catalogue.weights,
            originals=catalogue.originals,
            screen=screen,
            first_query=catalogue.first_query,
            stretch=catalogue.stretch,
            ranks_by_estimates=self.ranks_by_estimates,
        )
        sources = (catalogue.packed, catalogue.weights, screen, self.ranks_by_estimates)
        with (
            self.workers.probe(sources, make) as (probe, data),
            naming_faults(probe, catalogue.packed, data, catalogue.metric.describe(), catalogue.name),
        ):
            yield probe

    def run(self, task: Task, total: int, *, chunk: int = 1024) -> None:
        def work(start: int, stop: int) -> None:
            with self.probe() as probe:
                task(probe, start, stop)

        self.workers.run(work, total, chunk, self.threads)

    def radius(self, r: float) -> Radius:
        packed = self.catalogue.packed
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
        if self.catalogue.sizes is None:
            return np.arange(len(queries), dtype=np.int32)
        sizes = np.minimum(self.catalogue.sizes[queries - self.catalogue.first_query], 2**15 - 1).astype(
            np.int16
        )
        return np.argsort(sizes, kind="stable").astype(np.int32)

    def expect_scans(self, count: float) -> None:
        """Make the metric's screen, if work that amounts to `count` scans of all objects repays that."""
        catalogue, make = self.catalogue, self.catalogue.packed.screen
        if callable(make) and catalogue.shortcuts and count >= _MANY_SCANS and "screen" not in catalogue.kept:
            catalogue.kept["screen"] = make(self.run)

    def for_scans(self, count: float) -> "Scanner":
        """The scanner to use for work that amounts to `count` scans of all objects."""
        self.expect_scans(count)
        make, kept = self.catalogue.packed.for_long_scans, self.catalogue.kept
        if make is not None and count >= _MANY_SCANS and "long scans" not in kept:
            kept["long scans"] = make(self.run)
        if "long scans" not in kept:
            return self
        return self._replace(catalogue=self.catalogue.replaced(packed=kept["long scans"]))

    def for_scans_near(self, count: int, limit: float) -> "Scanner":
        """`for_scans`, where the limits are known to lie near `limit`."""
        make = self.catalogue.packed.screen_near
        repays = self.catalogue.shortcuts and count >= _VERY_MANY_SCANS and limit < math.inf
        if make is None or not repays or (screen := make(self.run, limit)) is None:
            return self.for_scans(count)
        return self._replace(catalogue=self.catalogue.replaced(kept={"screen": screen}))
