"""Workloads made from the given ones. Each is a data folder of its own, so the yardstick can read it."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from workloads import Workload, read_workloads

from .plan import FURTHER, FURTHER_QUESTIONS, ONE_LENGTH, SMALL_FILE, TENTH


def workload_named(name: str, folder: Path, scratch: Path) -> Workload:
    """One of the folder's workloads, or one derived from it and written to the empty folder `scratch`."""
    given = read_workloads(folder)
    if name in given:
        return given[name]
    if name == SMALL_FILE:
        return _small_file(scratch)
    ending = next(ending for ending in (FURTHER, TENTH, ONE_LENGTH) if name.endswith(ending))
    source = given[name.removesuffix(ending)]
    made = replace(source, name=name, path=scratch / source.path.name)
    if ending == FURTHER:
        r, k = FURTHER_QUESTIONS[source.name]
        made = replace(made, r=r, k=k)
        made.path.symlink_to(source.path.resolve())
    elif ending == TENTH:
        rows = source.load()
        np.save(made.path, sample(rows, len(rows) // 10))
    else:
        texts = source.load()
        [(commonest, _)] = Counter(map(len, texts)).most_common(1)
        made.path.write_text("".join(f"{text}\n" for text in texts if len(text) == commonest), "utf-8")
    entry = {"file": made.path.name, "metric": made.metric, "r": made.r, "k": made.k}
    (scratch / "workloads.json").write_text(json.dumps({name: entry}))
    return made


def sample(objects: np.ndarray | list[str], size: int) -> np.ndarray | list[str]:
    """At most `size` of the objects, the same ones each time."""
    chosen = np.random.default_rng(0).permutation(len(objects))[:size]
    return objects[chosen] if isinstance(objects, np.ndarray) else [objects[index] for index in chosen]


def _small_file(scratch: Path) -> Workload:
    made = Workload(SMALL_FILE, scratch / "small.csv", "l2", 2.5, 10)
    np.savetxt(made.path, np.random.default_rng(0).normal(size=(2000, 8)), "%.6f", ",")
    return made
