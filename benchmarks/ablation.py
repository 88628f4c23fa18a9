"""Counts the false positives that links alone leave: after each step of MRPG, and with other graphs.

    python benchmarks/ablation.py FOLDER

No graph has exact lists, and farpoint's shortcuts are off. Nothing is timed, and a seed fixes every count.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness.derived import sample
from workloads import Workload, markdown_table, read_workloads

import farpoint
from farpoint._parts.resolve import resolve_graph, resolve_metric
from farpoint._pipeline.filter import greedy_counts
from farpoint._pipeline.steps import prepare
from farpoint._runtime.workers import Workers
from farpoint._space.graph import checked_graph

STEPS = ("NNDescent+", "Connect-SubGraphs", "Remove-Detours", "Remove-Links")
RIVALS = ("kgraph", "vamana")
OUTLIER_SHARE = 0.006


class Case(NamedTuple):
    counts: tuple[int, ...]
    keeps_r: bool = False  # otherwise r leaves OUTLIER_SHARE of the objects as outliers
    degree: int = 25
    size: int | None = None
    seeds: int = 1
    rivals: tuple[str, ...] = RIVALS


CASES = {
    "donors": Case((100,), degree=40, size=40_000, seeds=3),
    "cover": Case((100,)),
    "sift": Case((100,), rivals=()),
    "words": Case((15, 63), keeps_r=True),
    "glove": Case((20, 63), keeps_r=True),
}


def rows_of(workload: Workload, case: Case) -> Iterator[list]:
    objects = workload.load() if case.size is None else sample(workload.load(), case.size)
    questions = []
    for k in case.counts:
        if case.keeps_r:
            r, found = workload.r, farpoint.detect(objects, workload.r, k, metric=workload.metric).outliers
        else:
            top = farpoint.top(objects, OUTLIER_SHARE, k, metric=workload.metric)
            r, found = top.r, top.outliers[top.scores > top.r]
        questions.append((r, k, len(found)))
    for seed in range(case.seeds):
        space = prepare(objects, resolve_metric(workload.metric), seed, Workers(2), shortcuts=False)
        left = {}
        for name in (
            f"mrpg:degree={case.degree},exact_count=0",
            *(f"{one}:degree={case.degree}" for one in case.rivals),
        ):
            for step, made in resolve_graph(name).stages(space):
                graph, everyone = checked_graph(made, len(space), space.ids), np.arange(len(space))
                for r, k, outliers in questions:
                    candidates = np.count_nonzero(greedy_counts(space, graph, everyone, r, k) < k)
                    left[step.partition(":")[0], k] = f"{candidates - outliers:,}"
        for r, k, outliers in questions:
            setting = [workload.name, f"{len(space):,}", case.degree, f"{r:.4g}", k, f"{outliers:,}"]
            yield setting + [left.get((column, k), "not run") for column in STEPS + RIVALS]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workloads", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    workloads = read_workloads(arguments.folder, arguments.workloads)
    rows = [row for name in arguments.workloads for row in rows_of(workloads[name], CASES[name])]
    print(markdown_table(["Data", "Objects", "K", "r", "k", "Outliers", *STEPS, *RIVALS], rows))
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
