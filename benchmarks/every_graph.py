"""Checks that every graph gives the stored answer on every workload that its metrics allow.

    python benchmarks/every_graph.py FOLDER --answers ANSWERS --out every_graph.jsonl

Each run is appended to the output as it ends. Runs that are already there are not taken again, so the same
command resumes.
"""

import argparse
import json
import sys
from pathlib import Path

from workloads import Workload, describe_machine, difference, markdown_table, read_workloads

import farpoint

GRAPHS = ("auto", "none", "light", "nsw", "kgraph", "vamana", "mrpg-basic", "mrpg", "pynndescent", "hnswlib")
_REFUSAL = "cannot build under the metric"


def run(workload: Workload, objects: object, graph: str, answers: Path | None) -> dict:
    expected = workload.answer(answers)
    try:
        result = farpoint.detect(objects, workload.r, workload.k, metric=workload.metric, graph=graph)
    except farpoint.InputError as error:
        if _REFUSAL not in str(error):
            raise
        return {"refused": str(error)}
    return {
        "problem": difference(result.outliers, expected),
        "used": result.stats.graph,
        "false_positives": result.stats.false_positives,
    }


def cell(found: dict | None) -> str:
    if found is None or "refused" in found:
        return "refused" if found else "not run"
    if found["problem"]:
        return f"WRONG: {found['problem']}"
    return f"{found['false_positives']:,}" + "*" * ("stand_in" in found["used"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--answers", type=Path, help="where the stored answers are, if not in FOLDER")
    parser.add_argument("--out", type=Path, default=Path("every_graph.jsonl"))
    parser.add_argument("--graphs", nargs="*", default=GRAPHS, help="give none of them to only print")
    parser.add_argument("--workloads", nargs="+", help="by default all")
    arguments = parser.parse_args()
    workloads = read_workloads(arguments.folder)
    try:
        chosen = read_workloads(arguments.folder, arguments.workloads)
    except ValueError as error:
        parser.error(str(error))

    arguments.out.touch()
    stored = map(json.loads, arguments.out.read_text().splitlines())
    runs = {(found["workload"], found["graph"]): found for found in stored}
    for name in chosen:
        missing = [graph for graph in arguments.graphs if (name, graph) not in runs]
        objects = workloads[name].load() if missing else None
        for graph in missing:
            found = {"workload": name, "graph": graph} | run(
                workloads[name], objects, graph, arguments.answers
            )
            runs[name, graph] = found
            with arguments.out.open("a") as stream:
                print(json.dumps(found), file=stream)
            print(f"{name}, {graph}: {cell(found)}", file=sys.stderr)

    tried = dict.fromkeys(graph for _, graph in runs)
    graphs = dict.fromkeys([*(graph for graph in GRAPHS if graph in tried), *tried])
    rows = ([graph, *(cell(runs.get((name, graph))) for name in workloads)] for graph in graphs)
    answered = [found for found in runs.values() if "refused" not in found]
    right = sum(not found["problem"] for found in answered)
    print(markdown_table(["Graph", *workloads], rows), end="\n\n")
    print(f"{right} of {len(answered)} answers equal the stored ones. A cell gives the false positives,")
    print("and * marks a stand-in metric.", describe_machine(["pynndescent", "hnswlib"]))
    return int(right < len(answered))


if __name__ == "__main__":
    sys.exit(main())
