"""Time and memory of reading a file and writing it again without 1% of its rows, at two sizes.

Each run is a new process that first handles a tiny file, so that imports count neither as time nor as memory.
Memory is the rise in the peak of resident pages, those of the mapped input included. Linux only.

Usage: python benchmarks/cleaning.py [--rows 50000] [--rounds 3] [ENDING ...]
"""

import argparse
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from farpoint._data.dataset import ReadOptions
from farpoint._data.reading import read_dataset
from farpoint._data.writing import tables as writing

ENDINGS = (".csv", ".csv.gz", ".jsonl", ".parquet", ".arrow", ".xlsx", ".npy", ".mat", ".arff", ".fasta")
WIDTH, TINY = 10, 100
SMALLER = {".xlsx": 10, ".jsonl": 2}
"""The slow formats get that many times fewer rows."""


def write_sample(path: Path, rows: int) -> None:
    """Ten columns of normal values with four decimals, and a name where the format has room for one."""
    rng = np.random.default_rng(0)
    values, names = rng.normal(size=(rows, WIDTH)).round(4), [f"n{row}" for row in range(rows)]
    if path.suffix == ".fasta":
        reads = rng.choice(np.frombuffer(b"ACGT", "u1"), (rows, 100)).view("S100").ravel()
        path.write_text(
            "".join(f">{name}\n{read.decode()}\n" for name, read in zip(names, reads, strict=True))
        )
    elif path.suffix == ".arff":
        header = "@relation r\n" + "".join(f"@attribute x{at} real\n" for at in range(WIDTH)) + "@data"
        np.savetxt(path, values, "%g", ",", header=header, comments="")
    elif path.suffix in (".npy", ".mat"):
        writing.write_columns(path, {"X": values.tolist()}, [])
    else:
        writing.write_columns(
            path, {"name": names} | {f"x{at}": values[:, at].tolist() for at in range(WIDTH)}, []
        )


def clean(path: Path) -> None:
    wants = "text" if path.suffix == ".fasta" else "numbers"
    table = read_dataset(str(path), ReadOptions(), wants=wants, keep_table=True).table
    writing.cleaned(table, path.with_name("clean-" + path.name), np.arange(0, table.row_count, 100), [path])


def megabytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().partition(field + ":")[2].split()[0]) * 1024 / 1e6


def own_seconds() -> float:
    """Processor time outside the operating system."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_utime


def measure(tiny: Path, path: Path) -> tuple[float, float, float]:
    clean(tiny)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, start, own = megabytes("VmRSS"), time.perf_counter(), own_seconds()
    clean(path)
    return time.perf_counter() - start, megabytes("VmHWM") - before, own_seconds() - own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("endings", nargs="*", default=ENDINGS)
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print("| Format | Rows | File, MB | Seconds | Memory, MB | Time, x | Memory, x | User time, x |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for ending in arguments.endings:
        rows = arguments.rows // SMALLER.get(ending, 1)
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
        ):
            tiny, *sized = paths = [Path(folder, f"{size}{ending}") for size in (TINY, rows, 10 * rows)]
            for path in paths:
                write_sample(path, int(path.name.removesuffix(ending)))
            runs = [
                pool.submit(measure, tiny, path).result() for _ in range(arguments.rounds) for path in sized
            ]
            small, large = (
                [statistics.median(figures) for figures in zip(*runs[at::2], strict=True)] for at in (0, 1)
            )
            size = f"{10 * rows:,} | {sized[1].stat().st_size / 1e6:.0f}"
            ratios = " | ".join(
                f"{more / max(less, 1e-3):.1f}" for less, more in zip(small, large, strict=True)
            )
            print(f"| {ending} | {size} | {large[0]:.2f} | {large[1]:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
