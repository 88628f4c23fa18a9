"""The estimates between sparse rows keep their declared error, whatever else the matrix holds."""

import numpy as np
import pytest
from scipy import sparse

from farpoint._search.space import scanner_of
from farpoint.kernels import PANEL, estimate_panel
from samples import space_of


@pytest.mark.parametrize("metric", ["l1", "l2", "cosine"])
def test_estimates_are_within_their_error_at_every_depth_of_cancellation(metric):
    rng = np.random.default_rng(0)
    base = rng.standard_cauchy(40) * (rng.random(40) < 0.5)
    rows = base * (1 + np.logspace(0, -15, 24)[:, None] * rng.normal(size=(24, 40)))
    rows = np.vstack([rows, rows[:4] * 1e-170, rows[:4] * 1e200, np.eye(40)[:2] * 99999999])
    space = space_of(sparse.csr_array(rows), metric, shortcuts=False)
    packed, everyone = space.packed, np.arange(len(rows), dtype=np.int32)
    assert packed.relative_error < 1e-8
    assert packed.absolute_error < (1e-6 if metric == "cosine" else 1e-300)
    for width in (1, PANEL):  # by lists, and by blocks
        for first in range(0, len(rows), width):
            queries, found = everyone[first : first + width], np.empty((len(rows), PANEL))
            with scanner_of(space).probe() as probe:
                estimate_panel(probe, queries, everyone, found)
            true = np.vectorize(packed.gauge)([space.distances(query) for query in queries]).T
            allowed = packed.relative_error * true + packed.absolute_error
            assert (abs(found[:, : len(queries)] - true) <= allowed).all()
