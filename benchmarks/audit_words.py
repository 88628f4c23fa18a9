"""Audit MRPG, KGraph and NSW side by side on words, and measure the time and memory of MRPG's audit.

It prints the Markdown for docs/audit.md and writes the HTML page. Measuring memory needs Linux and glibc.

Usage: python benchmarks/audit_words.py DATA_FOLDER [--answers FOLDER] [--page audit.html] [--every N]
"""

import argparse
import ctypes
import dataclasses
import gc
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from harness.measure import resident_bytes, restart_peak
from workloads import WrongAnswerError, check, describe_machine, markdown_table, read_workloads

import farpoint
from farpoint._diagnostics.tables import by_step, side_by_side
from farpoint.graphs import MRPG


class RecordedMRPG(farpoint.GraphBuilder):
    """Builds once and then replays its steps, so that an audit can be timed without the build."""

    name, degree = "mrpg", MRPG().degree

    def __init__(self) -> None:
        self.recorded: list[tuple[str, farpoint.Graph]] = []

    def build(self, space: farpoint.Space) -> farpoint.Graph:
        for step, graph in MRPG().stages(space):
            self.recorded.append((step, dataclasses.replace(graph, links=graph.links.copy())))
        return self.recorded[-1][1]

    def stages(self, space: farpoint.Space) -> Iterator[tuple[str, farpoint.Graph]]:
        return iter(self.recorded)


def measured(label: str, audit: Callable[[], farpoint.Audit]) -> list[str]:
    """The cost of an audit and its page. Freed memory is first given back, or the audit could hide in it."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    before, began, cpu_began = restart_peak(), time.perf_counter(), time.process_time()
    audit().to_html()
    seconds, cpu_seconds = time.perf_counter() - began, time.process_time() - cpu_began
    return [label, f"{seconds:.1f}", f"{cpu_seconds:.1f}", f"{(resident_bytes() - before) / 1e9:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--answers", type=Path)
    parser.add_argument("--page", type=Path, default=Path("audit.html"))
    parser.add_argument("--every", type=int, default=1, help="use every N-th word, for a quick trial")
    arguments = parser.parse_args()
    workload = read_workloads(arguments.data)["words"]
    words, r, k = workload.load()[:: arguments.every], workload.r, workload.k
    stored = workload.answer(arguments.answers) if arguments.every == 1 else None

    # Loads or compiles the kernels, and imports the libraries.
    farpoint.audit(words[:: len(words) // 1000], r, k, metric=workload.metric, sample=8).to_html()
    mrpg = RecordedMRPG()
    index = farpoint.Index(words, metric=workload.metric, graph=mrpg)
    costs = [
        measured("MRPG, as the index holds it", lambda: farpoint.audit(index, r, k)),
        measured("MRPG after each of its four steps", lambda: farpoint.audit(index, r, k, graph=mrpg)),
    ]
    report = farpoint.audit(index, r, k, graph=[mrpg, "kgraph", "nsw"])
    report.save(arguments.page)

    for table in (*side_by_side(report.graphs), by_step(report.graphs[0])):
        print(markdown_table(*table), end="\n\n")
    print(markdown_table(["Audit and page", "Seconds", "CPU seconds", "Peak GB beyond the index"], costs))
    print(f"\n{report.size:,} words, {report.outliers:,} outliers, {report.sources} sources.")
    print(f"{describe_machine(['networkx'])}.")

    outliers = index.detect(r, k).outliers
    if stored is not None:
        check(outliers, stored)
    if report.outliers != len(outliers):
        raise WrongAnswerError(f"the audit counts {report.outliers:,} outliers, not {len(outliers):,}")


if __name__ == "__main__":
    main()
