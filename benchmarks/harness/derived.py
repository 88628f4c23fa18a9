"""Workloads made from the given ones, named SOURCE:VARIANT. Each is kept, so that all runs ask the same."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from workloads import Objects, Workload, file_digest, read_workloads, size_of

FURTHER, TENTH, ONE_LENGTH = "further", "tenth", "one-length"
SMALL_FILE = "small-file"

FURTHER_QUESTIONS = {"words": (5, 20), "glove": (0.318, 30), "sift": (348, 60), "cover": (600, 80)}
"""A second (r, k) for a built index. Those on vectors leave under 1% outliers."""

SAMPLES = {"few": (0.001, None), "many": (0.05, None), "k100": (0.01, 100)}
"""Each sample's share of outliers, and its k if that is not the workload's own."""

_SMALLEST_GAP = 1e-5
"""Scores nearer than this share of their size count as tied, since float32 could not part them."""


def derived_name(source: str, variant: str, size: int | None = None) -> str:
    return f"{source}:{variant}" + (f":{size}" if size else "")


def source_of(name: str) -> str:
    return name.partition(":")[0]


def variant_of(name: str) -> str | None:
    return name.split(":")[1] if ":" in name else None


def workload_named(name: str, folder: Path, answers: Path | None) -> Workload:
    """One of the folder's workloads, or one derived from it, which is made if it is not yet there."""
    if name == SMALL_FILE:
        return _small_file(folder / "derived")
    source = read_workloads(folder)[source_of(name)]
    if name == source.name:
        return source
    home = folder / "derived" / f"{name}-k{source.k}-r{source.r}-{file_digest(source.path)[:8]}"
    if not (home / "workloads.json").exists():
        home.mkdir(parents=True, exist_ok=True)
        made = replace(source, name=name, path=home / source.path.name)
        r, k = _write_objects(made, source, answers)
        entry = {"file": made.path.name, "metric": made.metric, "r": r, "k": k}
        (home / "workloads.json").write_text(json.dumps({name: entry}))
    return read_workloads(home)[name]


def _write_objects(made: Workload, source: Workload, answers: Path | None) -> tuple[float, int]:
    """Returns the r and k to ask of them."""
    _, variant, *size = made.name.split(":")
    if variant == FURTHER:
        made.path.unlink(missing_ok=True)
        made.path.symlink_to(source.path.resolve())
        return FURTHER_QUESTIONS[source.name]
    objects = source.load()
    if variant == ONE_LENGTH:
        [(commonest, _)] = Counter(map(len, objects)).most_common(1)
        made.save([text for text in objects if len(text) == commonest])
        return source.r, source.k
    if variant == TENTH:
        objects = sample(objects, size_of(objects) // 10)
        outliers, k = len(source.answer(answers)), source.k
    else:
        objects, (share, k) = sample(objects, int(size[0])), SAMPLES[variant]
        outliers, k = round(share * size_of(objects)), k or source.k
    made.save(objects)
    return radius_for(objects, source.metric, k, outliers), k


def radius_for(objects: Objects, metric: str, k: int, outliers: int) -> float:
    """Midway between two scores, so that no object is on the boundary. Ties may move the count."""
    import farpoint

    for ranked in (min(size_of(objects), 2 * outliers + 10), size_of(objects)):
        scores = farpoint.top(objects, ranked, k, metric=metric, progress=False).scores
        counts = 1 + np.flatnonzero(scores[1:] < scores[:-1] * (1 - _SMALLEST_GAP))
        if len(counts):
            count = counts[np.argmin(np.abs(counts - outliers))]
            return float(scores[count - 1] + scores[count]) / 2
    raise ValueError(f"at k = {k}, all {size_of(objects):,} objects have one score: take a larger sample")


def sample(objects: Objects, size: int) -> Objects:
    """At most `size` of the objects, the same ones each time."""
    chosen = np.random.default_rng(0).permutation(size_of(objects))[:size]
    return [objects[index] for index in chosen] if isinstance(objects, list) else objects[chosen]


def _small_file(home: Path) -> Workload:
    home.mkdir(parents=True, exist_ok=True)
    made = Workload(SMALL_FILE, home / "small.csv", "l2", 2.5, 10)
    np.savetxt(made.path, np.random.default_rng(0).normal(size=(2000, 8)), "%.6f", ",")
    return made
