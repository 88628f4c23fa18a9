"""Audit MRPG, KGraph and NSW side by side on words, or measure the time and memory of MRPG's audit.

It prints the figures of docs/research/audit.md and writes the HTML page.
Measuring memory needs Linux and glibc.

Usage: python benchmarks/audit_words.py DATA_FOLDER [--page audit.html] [--every N] [--cost]
"""

import argparse
import ctypes
import gc
import time
from pathlib import Path

from harness.measure import resident_bytes, restart_peak
from workloads import WrongAnswerError, describe_machine, markdown_table, read_workloads

import farpoint


def measured(index: farpoint.Index, label: str, **arguments: object) -> list[str]:
    """The cost of an audit and its page. Freed memory is first given back, or the audit could hide in it."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    before, began = restart_peak(), time.process_time()
    farpoint.audit(index, **arguments).to_html()
    return [label, f"{time.process_time() - began:.0f}", f"{(resident_bytes() - before) / 1e9:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--page", type=Path, default=Path("audit.html"))
    parser.add_argument("--every", type=int, default=1, help="use every N-th word")
    parser.add_argument("--cost", action="store_true", help="measure the audit, in place of showing it")
    arguments = parser.parse_args()
    workload = read_workloads(arguments.data)["words"]
    words, r, k, metric = workload.load()[:: arguments.every], workload.r, workload.k, workload.metric

    # Loads or compiles the kernels, and imports the libraries.
    farpoint.audit(words[:: len(words) // 1000], r, k, metric=metric, sample=8).to_html()
    if arguments.cost:
        began = time.process_time()
        index = farpoint.Index(words, metric=metric)
        rows = [
            ["The index's build, for comparison", f"{time.process_time() - began:.0f}", ""],
            measured(index, "With no question"),
            measured(index, "With `rebuild=False`", r=r, k=k, rebuild=False),
            measured(index, "In full", r=r, k=k),
        ]
        print(markdown_table(["Audit and page", "CPU seconds", "Peak GB beyond the index"], rows))
    else:
        report = farpoint.audit(words, r, k, metric=metric, graph=["mrpg", "kgraph", "nsw"])
        report.save(arguments.page)
        print(report)
        if report.outliers != len(outliers := farpoint.detect(words, r, k, metric=metric).outliers):
            raise WrongAnswerError(f"the audit counts {report.outliers:,} outliers, not {len(outliers):,}")
    print(f"{describe_machine(['networkx'])}.")


if __name__ == "__main__":
    main()
