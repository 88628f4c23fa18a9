"""What every metric must satisfy."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._api.functions import detect
from farpoint._compiler.declaration import CompiledMetric, on_prepared
from farpoint._plugins.contracts import taught
from farpoint._plugins.resolve import resolve_metric
from farpoint._search.making import with_queries
from farpoint._search.scanner import Scanner
from farpoint._search.space import Space, scanner_of
from farpoint.kernels import PANEL, Ids, Probe, Values, estimates, kernel
from farpoint.kernels._packed import estimates_are_exact
from farpoint.kernels._probe import scan_panel

from ._examples import AsPrepared, all_distances, listing, plain_space, prepared, state_of

_MOST_OBJECTS = 100
_ROUNDING = 1e-9
"""What the framework allows for the relative rounding of a reference distance."""


def check_metric(metric: Any, objects: Any, *, expected: Callable[[Any, Any], float] | None = None) -> None:
    """Check a metric on all pairs and triples of the first 100 `objects`.

    Args:
        metric: Anything that `farpoint.detect` takes as its metric.
        objects: A few dozen, with the awkward ones: copies, near copies, empty and extreme objects.
        expected: An independent function of two prepared objects, which the distances must match. For a
            metric from `@farpoint.metric` it is by default the same function, run as Python.
    """
    __tracebackhide__ = True
    before = state_of(objects)
    part = taught(resolve_metric(metric), objects)
    few = prepared(part, objects)[:_MOST_OBJECTS]
    space = plain_space(part, few)
    try:
        checks = _Checks(space)
        if state_of(objects) != before or state_of(space.objects) != state_of(few[np.arange(len(space))]):
            raise AssertionError("changes the objects that it is given.")
        checks.batches()
        checks.packings()
        checks.matches(expected or (on_prepared(part) if isinstance(part, CompiledMetric) else None))
        checks.identity()
        checks.symmetry()
        checks.triangles()
        checks.estimates()
        checks.blocks()
        checks.long_scans()
        checks.outside_queries()
        checks.answers()
    except AssertionError as fault:
        raise AssertionError(f"The metric {part.describe()!r} {fault}") from None


class _Checks:
    def __init__(self, space: Space) -> None:
        self.space, self.ids = space, np.arange(len(space), dtype=np.int32)
        self.matrix = np.array([[space.distances(a, [b])[0] for b in self.ids] for a in range(len(space))])
        self.scanner = scanner_of(space)
        self.packed = self.scanner.catalogue.packed
        self.scaled = np.vectorize(self.packed.gauge, otypes=[float])(self.matrix)
        self.typical = float(np.median([*self.matrix[np.isfinite(self.matrix)], 0.0]))

    def refuse(self, is_wrong: NDArray[np.bool_], fault: Callable[..., str], ids: Ids | None = None) -> None:
        """Fail with the first pair or triple, if any, that `is_wrong` marks."""
        for place in np.argwhere(is_wrong)[:1]:
            shown = place if ids is None else ids[place]
            raise AssertionError(fault(*place) + listing(self.space.objects, shown, "abc"))

    def batches(self) -> None:
        targets = self.space.rng("batches").permutation(np.repeat(self.ids, 2))
        batched = np.array([self.space.distances(query, targets) for query in range(len(self.ids))])
        for query, slot in np.argwhere(batched != self.matrix[:, targets])[:1]:
            raise AssertionError(
                f"gives d(a, b) = {self.matrix[query, targets[slot]]} alone, but {batched[query, slot]} in a "
                f"batch.{listing(self.space.objects, [query, targets[slot]], 'ab')}"
            )

    def packings(self) -> None:
        for some in (self.ids[::-2], self.ids[1:3]):
            apart = all_distances(plain_space(self.space.metric, self.space.objects[some]))
            together = self.matrix[np.ix_(some, some)]
            self.refuse(
                apart != together,
                lambda a, b, one=together, other=apart: (
                    f"gives d(a, b) = {one[a, b]}, but {other[a, b]} when packed with other objects."
                ),
                some,
            )

    def matches(self, expected: Callable[[Any, Any], float] | None) -> None:
        if expected is not None:
            items = list(self.space.objects)
            wanted = np.zeros_like(self.matrix)
            for a, b in itertools.permutations(range(len(items)), 2):
                wanted[a, b] = np.asarray(expected(items[a], items[b]), float).item()
            # A zero may stand for the NaN or the negative number that rounding gave.
            wanted[(self.matrix == 0) & ~(wanted >= 0)] = 0
            self.refuse(
                ~np.isclose(self.matrix, wanted, rtol=_ROUNDING, atol=100 * _ROUNDING * self.typical),
                lambda a, b: f"gives d(a, b) = {self.matrix[a, b]}, where {wanted[a, b]} is expected.",
            )

    def identity(self) -> None:
        # Folding relies on an exact zero. Otherwise there is room for a root of a rounding error.
        allowed = 0.0 if self.space.metric.folds_copies else 100 * _ROUNDING * self.typical
        # An object is never measured against itself, but it may be against a copy.
        twice = plain_space(self.space.metric, self.space.objects[np.tile(self.ids, 2)])
        to_copy = np.array([twice.distances(a, [a + len(self.ids)])[0] for a in range(len(self.ids))])
        self.refuse(to_copy > allowed, lambda a: f"gives d(a, a) = {to_copy[a]}, not 0.")

    def symmetry(self) -> None:
        self.refuse(
            ~np.isclose(self.matrix, self.matrix.T, rtol=_ROUNDING, atol=0),
            lambda a, b: f"is not symmetric: d(a, b) = {self.matrix[a, b]}, d(b, a) = {self.matrix[b, a]}.",
        )

    def triangles(self) -> None:
        slack = self.packed.absolute_error
        claims = [(self.matrix, "")] if self.space.triangle_inequality else []
        claims += [(self.scaled, " on its gauge's scale")] if self.scanner.catalogue.prunes else []
        for d, where in claims:
            by_way_of_b = (d[:, :, np.newaxis] + d) * (1 + _ROUNDING) + (slack if where else 0.0)
            self.refuse(
                d[:, np.newaxis, :] > by_way_of_b,
                lambda a, b, c, d=d, where=where: (
                    f"declares the triangle inequality, but{where} d(a, c) = {d[a, c]} is more than "
                    f"d(a, b) + d(b, c) = {d[a, b]} + {d[b, c]}."
                ),
            )

    def estimates(self) -> None:
        found = np.empty_like(self.matrix)
        with self.scanner.probe() as probe:
            for query in range(len(found)):
                _estimates(probe, query, self.ids, found[query])
        self._within_bounds(found, "estimate")

    def blocks(self) -> None:
        if not self.space.scans_in_blocks:
            return
        found = _by_blocks(self.scanner, self.ids, PANEL, np.full(len(self.ids), np.inf))
        self._within_bounds(found, "block kernel")
        # Each limit is one of the query's own estimates, so that ties are tried.
        rng = self.space.rng("blocks")
        for width in (1, 7, PANEL):
            limits = found[self.ids, rng.permutation(self.ids)]
            again = _by_blocks(self.scanner, rng.permutation(self.ids), width, limits)
            is_hit = np.minimum(found, again) <= limits[:, np.newaxis]
            self.refuse(
                is_hit & (again != found),
                lambda a, b, again=again, limits=limits: (
                    f"has a block kernel that estimates d(a, b) as {found[a, b]}, but with other queries and "
                    f"the limit {limits[a]} {'misses it' if again[a, b] == np.inf else f'as {again[a, b]}'}."
                ),
            )

    def long_scans(self) -> None:
        """These estimates may round differently from call to call, so only their bound is checked."""
        view = self.scanner.for_scans(np.inf)
        if view is self.scanner and view.screen is None:
            return
        others = np.where(np.eye(len(self.ids), dtype=bool), self.matrix.max(), self.matrix)
        source = "screen" if view.screen else "block kernel for long scans"
        for share in (0.0, 0.05, 0.5):
            radii = np.quantile(others, share, axis=1, method="lower")
            limits = np.array([view.radius(r).possible for r in radii])
            # A screen rests after a call in which it saved little, so each panel gets a new probe.
            found = np.full_like(self.matrix, np.inf)
            for panel in np.array_split(self.ids, -(-len(self.ids) // PANEL)):
                view.workers.release_probes()
                found[panel] = _by_blocks(view, panel, PANEL, limits, may_vary=True)[panel]
            matters = (self.matrix <= radii[:, np.newaxis]) | (found <= limits[:, np.newaxis])
            self._within_bounds(np.where(matters, found, self.scaled), source)

    def outside_queries(self) -> None:
        """Half of the objects are measured from outside against the other half."""
        if self.packed.for_queries is None:
            return
        stored, outside = self.ids[::2], self.ids[1::2]
        space, ids = with_queries(
            plain_space(self.space.metric, self.space.objects[stored]), self.space.objects[outside]
        )
        found = self.matrix.copy()
        found[np.ix_(outside, stored)] = [space.distances(query, range(len(stored))) for query in ids]
        self.refuse(
            found != self.matrix,
            lambda a, b: f"gives d(a, b) = {self.matrix[a, b]}, but {found[a, b]} when a comes from outside.",
        )
        found, wanted = np.zeros((2, len(self.ids)))
        found[outside] = space.nearest(ids, 1).distances[:, 0]
        wanted[outside] = self.matrix[np.ix_(outside, stored)].min(axis=1)
        self.refuse(found != wanted, lambda a: "misses the nearest object of a when a comes from outside.")

    def answers(self) -> None:
        others = np.where(np.eye(len(self.ids), dtype=bool), np.inf, self.matrix)
        metric = AsPrepared(self.space.metric)
        for k, share in itertools.product((1, 2), (0.0, 0.5, 0.9)):
            scores = np.sort(others)[:, k - 1]
            r = float(np.quantile(scores, share, method="lower"))
            result = detect(self.space.objects, r, k, metric=metric, graph="none", progress=False)
            self.refuse(
                np.isin(self.ids, result.outliers) != (scores > r),
                lambda a, r=r, k=k: f"gives the wrong verdict on a at r={r}, k={k}.",
            )

    def _within_bounds(self, found: NDArray[np.float64], source: str) -> None:
        packed = self.packed
        # The framework too allows for the rounding of the gauge, unless estimates are declared exact.
        relative = 0.0 if estimates_are_exact(packed) else packed.relative_error + 1e-15
        is_close = np.isclose(found, self.scaled, rtol=relative, atol=packed.absolute_error)
        self.refuse(
            ~is_close & ~np.eye(len(found), dtype=bool),
            lambda a, b: (
                f"breaks its error bound (relative {packed.relative_error}, absolute "
                f"{packed.absolute_error}): its {source} gives {found[a, b]} where "
                f"gauge(d(a, b)) = {self.scaled[a, b]}."
            ),
        )


def _by_blocks(
    scanner: Scanner, queries: Ids, width: int, limits: Values, *, may_vary: bool = False
) -> NDArray[np.float64]:
    """The block kernel's estimates for all pairs, with infinity for the targets that it does not report."""
    found, targets = np.full((len(limits), len(limits)), np.inf), np.arange(len(limits), dtype=np.int32)
    with scanner.probe() as probe:
        for first in range(0, len(queries), width):
            panel = queries[first : first + width]
            probe.panel[: len(panel)], probe.limits[: len(panel)] = panel, limits[panel]
            hits = _scan_panel(probe, len(panel), targets, may_vary)
            found[np.ix_(panel, probe.hit_targets[:hits])] = probe.hit_estimates[:hits, : len(panel)].T
    return found


@kernel
def _scan_panel(probe: Probe, width: int, targets: Ids, may_vary: bool) -> int:
    return scan_panel(probe, width, targets, may_vary)


@kernel
def _estimates(probe: Probe, query: int, targets: Ids, out: Values) -> None:
    estimates(probe, query, targets, out)
