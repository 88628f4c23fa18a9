"""Times one question with no graph, which is what `auto` builds for it, and with graphs built for it alone.

    python benchmarks/auto_graph.py FOLDER

The counts of distances show what a graph would save if each distance were dear.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from harness.derived import sample
from workloads import check, describe_machine, markdown_table, read_workloads

import farpoint

GRAPHS = ("auto", "light", "mrpg:exact_count=0", "mrpg")


class Case(NamedTuple):
    workload: str
    k: int | None = None  # by default the workload's own question
    share: float = 0.0  # of outliers, which then sets r
    metric: str | None = None


CASES = {
    "ecg-dtw": Case("ecg", 300, 0.005, "dtw:band=4"),
    "minilm": Case("minilm", 500, 0.03),
    "glove": Case("glove"),
    "reads": Case("reads"),
}


def row_of(name: str, folder: Path) -> list:
    case = CASES[name]
    workload = read_workloads(folder)[case.workload]
    objects, metric, k = workload.load(), case.metric or workload.metric, case.k or workload.k
    if name == "ecg-dtw":  # every fourth window, as 32 means of eight values
        objects = objects[::4].reshape(-1, 32, 8).mean(axis=2)
    r = farpoint.top(objects, case.share, k, metric=metric).r if case.share else workload.r
    cells, answer = [], None
    for graph in GRAPHS:
        with warnings.catch_warnings(action="ignore"):  # to load its kernels
            farpoint.detect(sample(objects, 3000), r, k, metric=metric, graph=graph)
        began = time.perf_counter()
        result = farpoint.detect(objects, r, k, metric=metric, graph=graph)
        seconds, answer = time.perf_counter() - began, result.outliers if answer is None else answer
        check(result.outliers, answer, graph)
        cells.append(f"{seconds:.1f} s, {sum(result.stats.distances.values()) / result.size:,.0f}")
    return [name, f"{result.size:,}", k, f"{len(answer):,}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    rows = [row_of(name, arguments.folder) for name in arguments.cases]
    print(markdown_table(["Data", "Objects", "k", "Outliers", *GRAPHS], rows))
    print(f"\nA cell has the time, and the distances for each object. {describe_machine()}")


if __name__ == "__main__":
    main()
