"""Seeded data for every metric, and the parts to try it with."""

import functools

import numpy as np

import reference
from farpoint._plugins.registry import registry
from farpoint._plugins.resolve import resolve_metric
from farpoint._questions import steps
from farpoint._runtime.workers import Workers

P = [0, 1, 2, 3, 10]


def clock(one, other):
    return min(abs(one - other), 24 - abs(one - other))


EXACT_TIES = ["l1", "l2", "chebyshev", "hamming", "jaccard", "levenshtein", clock]
"""Metrics for which the tests' reference rounds as farpoint's does, so r can be one of the distances."""
METRICS = [*EXACT_TIES, "l4", "minkowski:p=3", "minkowski:p=1.5", "minkowski:p=0.5", "angular", "cosine"]

_ADAPTERS = {"pynndescent", "hnswlib"}  # these have tests of their own


def _built_in(kind):
    entries = registry().entries
    return [
        entry.part.name for entry in entries if entry.kind == kind and entry.source.startswith("farpoint.")
    ]


GRAPHS = [name for name in _built_in("graph") if name not in _ADAPTERS]
VERIFIERS = _built_in("verifier")


def fits(metric, verifier):
    needs = registry().find("verifier", verifier).needs_triangle_inequality
    return resolve_metric(metric).triangle_inequality or not needs


def objects_for(metric, size, seed=0):
    """Clusters, strays and copies, on a grid coarse enough for many equal distances."""
    rng = np.random.default_rng(seed)
    if metric == "levenshtein":
        objects = ["".join(rng.choice(list("abä語"), rng.integers(0, 8))) for _ in range(size)]
    elif metric == "jaccard":
        objects = [set(rng.integers(0, 14, rng.integers(0, 7)).tolist()) for _ in range(size)]
    elif callable(metric):
        objects = (rng.normal(12, 5, size).round(1) % 24).tolist()
    else:
        spread = rng.choice([1.5, 1.5, 1.5, 6], (size, 1))
        objects = (
            rng.integers(-12, 13, (5, 6))[rng.integers(5, size=size)] + spread * rng.normal(size=(size, 6))
        ).round()
        objects = objects / 4 + 0.125
    for position in rng.integers(size, size=size // 8):
        objects[position] = objects[position % 3]
    return objects


def mixed_table(size, seed=0):
    """A frame of numbers, categories and booleans, with gaps in all but the first column."""
    import pandas as pd

    rng = np.random.default_rng(seed)
    columns = {
        "age": rng.integers(18, 30, size),
        "income": rng.lognormal(10, 1, size),
        "town": rng.choice(["Ayr", "Bath", "Cork", "Derry"], size),
        "owns": pd.array(rng.random(size) < 0.4, "boolean"),
    }
    return pd.DataFrame(columns).mask(rng.random((size, 4)) < [0, 0.2, 0.2, 0.1])


@functools.cache
def case(metric, size, seed=0):
    """Objects and all their distances."""
    objects = objects_for(metric, size, seed)
    return objects, reference.distance_matrix(objects, metric)


def radius_for(metric, matrix, k, share):
    """A radius that leaves about `share` of the objects as outliers: on a tie, where the reference allows."""
    scores = reference.scores(matrix, min(k, len(matrix) - 1)) if len(matrix) > 1 else np.ones(1)
    r = float(np.quantile(scores, 1 - share, method="lower"))
    return r if metric in EXACT_TIES else r * (1 + 1e-9) + 1e-12


def space_of(objects, metric="l2", *, threads=2, seed=0, shortcuts=True):
    return steps.prepare(objects, resolve_metric(metric), seed, Workers(threads), shortcuts=shortcuts)


def by_id(space, matrix):
    """A matrix over positions as one over the space's ids."""
    return matrix[np.ix_(space.positions, space.positions)]


def write_parts(folder, rows, suffix):
    """Twelve parts, of which one is empty, and files that are no parts."""
    import pandas as pd

    for number, part in enumerate(np.split(rows, [0, *range(50, 550, 50)])):
        if suffix == "npy":
            np.save(folder / f"part.{number}.npy", part)
        else:
            pd.DataFrame(part, columns=list("abcdef")).to_parquet(folder / f"part.{number}.parquet")
    (folder / "_SUCCESS").touch()
    (folder / f".part.1.{suffix}").touch()
    return folder
