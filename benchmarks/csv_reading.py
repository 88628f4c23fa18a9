"""Time farpoint's CSV reader against bare pyarrow, in turn, on a generated table.

Usage: python benchmarks/csv_reading.py [--rows 1000000] [--columns 20] [--rounds 5]
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from farpoint._data.dataset import ReadOptions
from farpoint._data.reading import read_dataset


def write_table(path: Path, rows: int, columns: int) -> np.ndarray:
    """Normal values with six decimals, under a header."""
    values = np.random.default_rng(0).normal(scale=100, size=(columns, rows)).round(6)
    pa.csv.write_csv(pa.table({f"x{index}": column for index, column in enumerate(values)}), path)
    return values.T


def seconds(read: Callable[[], object]) -> float:
    start = time.perf_counter()
    read()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--columns", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        values = write_table(path, arguments.rows, arguments.columns)
        print(f"{arguments.rows:,} rows, {arguments.columns} columns, {path.stat().st_size / 1e6:.0f} MB")

        def bare() -> object:
            return pa.csv.read_csv(path)

        def ours() -> np.ndarray:
            return read_dataset(str(path), ReadOptions(), wants="numbers").objects

        # These first runs also warm the page cache and Arrow's threads.
        bare()
        np.testing.assert_array_equal(ours(), values)
        ratios = []
        for _ in range(arguments.rounds):
            bare_seconds, our_seconds = seconds(bare), seconds(ours)
            ratios.append(our_seconds / bare_seconds)
            print(f"pyarrow {bare_seconds:.2f} s, farpoint {our_seconds:.2f} s, ratio {ratios[-1]:.2f}")
        print(f"median ratio {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
