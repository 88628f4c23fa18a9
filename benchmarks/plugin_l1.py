"""Time an L1 written as a plugin against the built-in one, in turn: building MRPG and one question on glove.

Usage: python benchmarks/plugin_l1.py DATA_FOLDER [--repeats 1] [--rows N]
"""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from workloads import check, describe_machine, markdown_table, read_workloads

import farpoint

OUTLIER_SHARE = 0.005
SAMPLE = 1000
BATCH = 20


@farpoint.metric(triangle_inequality=True, folds_copies=True)
def plugin_l1(a, b):
    total = 0.0
    for i in range(len(a)):
        total += abs(a[i] - b[i])
    return total


def sample_scores(rows: np.ndarray, sample: np.ndarray, k: int) -> np.ndarray:
    """By SciPy, so that they also serve as an independent check. A row's nearest is itself."""
    wide, parts = rows.astype(np.float64), np.array_split(sample, -(-len(sample) // BATCH))
    return np.concatenate([np.partition(cdist(wide, wide[part], "cityblock").T, k)[:, k] for part in parts])


def run(rows: np.ndarray, metric: object, r: float, k: int) -> tuple[np.ndarray, float, float]:
    """The outliers, the wall seconds and the CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    outliers = farpoint.Index(rows, metric=metric, graph="mrpg", progress=False).detect(r, k).outliers
    return outliers, time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--rows", type=int, help="use a random sample of this many rows")
    arguments = parser.parse_args()
    glove, rng = read_workloads(arguments.folder)["glove"], np.random.default_rng(0)
    rows, k = glove.load(), glove.k
    if arguments.rows:
        rows = rows[np.sort(rng.choice(len(rows), arguments.rows, replace=False))]
    sample = rng.choice(len(rows), min(SAMPLE, len(rows)), replace=False)
    scores = sample_scores(rows, sample, k)
    r = round(float(np.quantile(scores, 1 - OUTLIER_SHARE)), 2)

    contenders = {"built-in `l1`": "l1", "plugin": plugin_l1}
    for metric in contenders.values():
        run(rows[:1000], metric, r / 2, k)  # compiles, or loads from the cache
    runs: dict[str, list] = {label: [] for label in contenders}
    for _ in range(arguments.repeats):
        for label, metric in contenders.items():
            runs[label].append(run(rows, metric, r, k))

    outliers = runs["built-in `l1`"][0][0]
    check(np.intersect1d(outliers, sample), np.sort(sample[scores > r]), "the answer on the sample")
    table, first = [], None
    for label, timed in runs.items():
        for found, _, _ in timed:
            check(found, outliers, label)
        wall, cpu = (statistics.median(one[column] for one in timed) for column in (1, 2))
        first = first or (wall, cpu)
        table.append([label, f"{wall:.1f}", f"{wall / first[0]:.2f}", f"{cpu:.1f}", f"{cpu / first[1]:.2f}"])
    print(f"{len(rows):,} rows, r={r}, k={k}: the same {len(outliers):,} outliers from both.")
    print(f"Medians of {arguments.repeats}. {describe_machine()}\n")
    print(markdown_table(["Metric", "Wall seconds", "Ratio", "CPU seconds", "Ratio"], table))


if __name__ == "__main__":
    main()
