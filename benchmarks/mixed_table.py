"""Time `farpoint top TABLE.csv --metric gower -n 100 -k 10`, and check some rows against all their pairs.

Usage: python benchmarks/mixed_table.py TABLE.csv [--repeats 3] [--sample 100]
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from workloads import describe_machine

N, K = 100, 10


def scores_by_numpy(table: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Each of `rows` against the whole table, by Gower's definition."""
    columns = []
    for _, column in table.items():
        is_number = column.dtype.kind in "if"
        values = (
            column.to_numpy(float) if is_number else np.where(column.isna(), np.nan, column.factorize()[0])
        )
        columns.append(
            (values, ~np.isnan(values), (np.nanmax(values) - np.nanmin(values) or 1) if is_number else 0)
        )
    scores = []
    for row in rows:
        total, shared = np.zeros((2, len(table)))
        for values, is_known, span in columns:
            if is_known[row]:
                gaps = abs(values - values[row]) / span if span else values != values[row]
                np.add(total, gaps, out=total, where=is_known)
                shared += is_known
        scores.append(np.partition(np.delete(total / shared, row), K - 1)[K - 1])
    return np.array(scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sample", type=int, default=100, help="how many unranked rows to check")
    arguments = parser.parse_args()
    command = [sys.executable, "-m", "farpoint", "top", arguments.table, "--metric", "gower"]
    command += ["-n", str(N), "-k", str(K), "--format", "json", "-q"]
    seconds = []
    for _ in range(arguments.repeats):
        began = time.perf_counter()
        answer = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        seconds.append(time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
    table = pd.read_csv(arguments.table, keep_default_na=False, na_values=[""])  # the text NA is a category
    print(f"{len(table):,} rows of {table.shape[1]} columns. {describe_machine()}")
    print(
        f"The whole command: {statistics.median(seconds):.1f} s (median), at most {peak / 1e9:.2f} GB.",
        flush=True,
    )

    others = np.setdiff1d(np.arange(len(table)), answer["outliers"])
    sample = np.random.default_rng(0).choice(others, arguments.sample, replace=False)
    np.testing.assert_allclose(answer["scores"], scores_by_numpy(table, answer["outliers"]), rtol=1e-12)
    np.testing.assert_array_less(scores_by_numpy(table, sample), answer["r"] * (1 + 1e-12))
    print(f"By all pairs, the {N} ranked rows have these scores, and {len(sample)} others have lower ones.")


if __name__ == "__main__":
    main()
