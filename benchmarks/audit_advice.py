"""Follows each change that an audit tried on a sample, and counts what it really leaves on all the objects.

python benchmarks/audit_advice.py DATA glove kgraph:degree=10 [--every N]
"""

import argparse
from pathlib import Path

from workloads import markdown_table, read_workloads

import farpoint


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("workload")
    parser.add_argument("graph")
    parser.add_argument("--every", type=int, default=1, help="use every N-th object, with 1%% outliers")
    arguments = parser.parse_args()
    workload = read_workloads(arguments.data, [arguments.workload])[arguments.workload]
    objects, k, metric = workload.load()[:: arguments.every], workload.k, workload.metric
    r = workload.r if arguments.every == 1 else farpoint.top(objects, 0.01, k, metric=metric).r

    report = farpoint.audit(objects, r, k, metric=metric, graph=arguments.graph)
    print(f"{report.size:,} objects, r={r:.4g}, k={k}", *report.verdict, sep="\n", end="\n\n", flush=True)
    false, rows = report.graphs[0].false_positives, []
    for remedy in false.advice.remedies if false.advice else ():
        left = farpoint.detect(objects, r, k, metric=metric, graph=remedy.graph).stats.false_positives
        rows.append(
            [remedy.change, *(f"{n:,} ({1 - n / false.count:.1%} fewer)" for n in (remedy.expected, left))]
        )
    print(markdown_table(["Change", "Foretold", "Left"], rows))


if __name__ == "__main__":
    main()
