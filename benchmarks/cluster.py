"""Times a local Dask cluster against one machine, runs it on data beyond its memory, and projects the cost.

    python benchmarks/cluster.py FOLDER [--answers FOLDER] [--only words sift large]

It prints Markdown, and fails if an answer is wrong. The large run needs about 10 GB of temporary disk space.
"""

import argparse
import contextlib
import logging
import math
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet
from distributed import Client
from harness.measure import timed
from scipy.spatial import cKDTree
from workloads import Workload, check, describe_machine, markdown_table, read_workloads

import farpoint
from farpoint._cluster import local_cluster

WORKERS = 2
PARTS = 8
REPEATS = 128
"""A generated row is a point of the plane, this many times over."""
PART_ROWS = 2**14
LARGE_K = 5
SEARCH_PHASES = ("filter", "visit")
PROJECTED_THREADS = 1024


@contextlib.contextmanager
def workers(**options) -> Iterator[Client]:
    with (
        local_cluster(WORKERS, 1, silence_logs=logging.ERROR, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def timed_detect(*question, **settings):
    return timed(farpoint.detect, *question, progress=False, **settings)


def write_parts(objects, folder: Path) -> None:
    step = math.ceil(len(objects) / PARTS)
    for number, start in enumerate(range(0, len(objects), step)):
        part = objects[start : start + step]
        if isinstance(part, list):
            pa.parquet.write_table(pa.table({"text": part}), folder / f"part-{number}.parquet")
        else:
            np.save(folder / f"part-{number}.npy", part)


def race(workload: Workload, answers: Path | None):
    """One machine from memory, then the cluster from a folder of parts. A sample first loads the kernels."""
    objects, expected = workload.load(), workload.answer(answers)
    question, sample = (workload.r, workload.k), objects[:: max(1, len(objects) // 10_000)]
    with tempfile.TemporaryDirectory() as folder, workers() as client:
        write_parts(objects, Path(folder))
        timed_detect(sample, *question, metric=workload.metric)
        timed_detect(sample, *question, metric=workload.metric, client=client)
        alone, alone_seconds = timed_detect(objects, *question, metric=workload.metric, threads=WORKERS)
        result, seconds = timed_detect(folder, *question, metric=workload.metric, client=client)
    check(alone.outliers, expected, f"{workload.name} on one machine")
    check(result.outliers, expected, f"{workload.name} on the cluster")
    return result, seconds, alone_seconds


class Peaks(threading.Thread, contextlib.AbstractContextManager):
    """The most resident memory that each process is seen to have, looking 20 times a second."""

    def __init__(self, pids):
        super().__init__(daemon=True)
        self.peaks, self.finished = dict.fromkeys(map(psutil.Process, pids), 0), threading.Event()
        self.start()

    def run(self):
        while not self.finished.wait(0.05):
            for process, peak in self.peaks.items():
                with contextlib.suppress(psutil.NoSuchProcess):
                    self.peaks[process] = max(peak, process.memory_info().rss)

    def __exit__(self, *_error):
        self.finished.set()
        self.join()


def beyond_memory(limit: int):
    """Normal points in the plane, widened to 1 KiB a row. A k-d tree on the plane gives the answer."""
    part_count = math.ceil(2 * WORKERS * limit / (PART_ROWS * 8 * REPEATS))
    points = np.random.default_rng(0).normal(size=(part_count * PART_ROWS, 2)).astype(np.float32)
    scores = cKDTree(points).query(points, [LARGE_K + 1], workers=WORKERS)[0][:, 0]
    # Halfway between two scores, so that the tree's rounding cannot matter.
    r = float(np.sort(scores)[-len(scores) // 1000 :][:2].mean())
    expected, question = np.flatnonzero(scores > r), (r * math.sqrt(REPEATS), LARGE_K)
    with tempfile.TemporaryDirectory() as folder:
        for number, part in enumerate(np.split(points, part_count)):
            np.save(Path(folder) / f"part-{number}.npy", np.tile(part, REPEATS))
        with workers() as client:  # compiling takes memory, so other workers fill the kernel cache
            timed_detect(np.tile(points[:10_000], REPEATS), 1.0, LARGE_K, client=client)
        with workers(memory_limit=limit) as client:
            pids = client.run(lambda: psutil.Process().pid)
            with Peaks([psutil.Process().pid, *pids.values()]) as memory:
                result, seconds = timed_detect(folder, *question, client=client)
            restarts = len(set(pids.values()) - set(client.run(lambda: psutil.Process().pid).values()))
    check(result.outliers, expected, "the large run")
    own, *others = memory.peaks.values()
    sentence = (
        f"The large run held {result.size * 8 * REPEATS / 1e9:.2f} GB on {WORKERS} workers limited to "
        f"{limit / 1e9:.2f} GB each. The highest resident memory seen was {max(others) / 1e9:.2f} GB in a "
        f"worker and {own / 1e9:.2f} GB in the process of the client and scheduler. "
        f"Workers restarted: {restarts}."
    )
    return result, seconds, sentence


def measured_row(name, result, seconds, alone_seconds):
    stats = result.stats
    counts = (result.size, stats.shards, len(result.outliers), stats.candidates, stats.visits)
    moved = sum(stats.bytes_moved.values())
    comparison = (f"{alone_seconds:.1f}", f"{seconds / alone_seconds:.2f}") if alone_seconds else ("", "")
    return (name, *(f"{count:,}" for count in counts), f"{moved / 1e6:,.0f}", f"{seconds:.1f}", *comparison)


def projected_rows(name, result, growth: str, power: int):
    """Setting up grows with n, and the search with n to the `power`."""
    search = sum(result.stats.seconds[phase] for phase in SEARCH_PHASES)
    setup = sum(result.stats.seconds.values()) - search
    for size in (10**8, 10**9):
        scale = size / result.size
        hours = WORKERS * (setup * scale + search * scale**power) / 3600
        yield name, growth, f"{size:,}", f"{hours:,.1f}", f"{60 * hours / PROJECTED_THREADS:,.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--answers", type=Path)
    parser.add_argument("--only", nargs="+", default=["words", "sift", "large"], metavar="WORKLOAD")
    parser.add_argument(
        "--memory-limit", type=int, default=700, metavar="MB", help="of a worker in the large run"
    )
    given = parser.parse_args()

    results, measured, projected, sentences = {}, [], [], []
    for name in given.only:
        if name == "large":
            result, seconds, sentence = beyond_memory(given.memory_limit * 10**6)
            measured.append(measured_row(name, result, seconds, None))
            projected += projected_rows(name, result, "pruning holds", 1)
            sentences.append(sentence)
        else:
            result, *times = race(read_workloads(given.folder)[name], given.answers)
            measured.append(measured_row(name, result, *times))
            projected += projected_rows(name, result, "same number of outliers", 1)
            projected += projected_rows(name, result, "same share of outliers", 2)
        results[name] = result

    counts = ("Data", "Objects", "Shards", "Outliers", "Candidates", "Visits", "MB moved")
    phases = list(result.stats.seconds)
    by_phase = ([name, *(f"{each.stats.seconds[p]:.1f}" for p in phases)] for name, each in results.items())
    costs = ("Data like", "If", "Objects", "Thread-hours", f"Minutes on {PROJECTED_THREADS:,} threads")
    print(
        f"Measured on: {describe_machine(['distributed'])}. Every answer was checked.",
        markdown_table((*counts, "Cluster, s", "One machine, s", "Ratio"), measured),
        markdown_table(("Seconds in", *phases), by_phase),
        *sentences,
        "Projection, not measured:",
        markdown_table(costs, projected),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
