"""Reproduces the experiments of Amagata, Onizuka and Hara (SIGMOD 2021) on words and glove.

    python benchmarks/paper.py FOLDER --answers ANSWERS --out paper.jsonl --plots docs/images

Each contender's rows are appended to the output as it ends. Those already there are not taken again, so the
same command resumes, and `--parts` with no part only prints the report and draws the plots.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import paper_report
from paper_report import ABLATIONS, BASELINES, GRAPHS
from workloads import Workload, read_workloads

import farpoint
from farpoint._comparison.rows import digest

PARTS = ("graphs", "baselines", "samples", "ablation", "vptree")
OTHER_QUESTIONS = {"words": ([4, 6], [5, 25]), "glove": ([0.293, 0.333], [10, 40])}
EXACT_COUNT = 50_000
"""The authors' m. A sample takes the same share of it. K = 25 and K' = 100 are the defaults."""
SMALL, LARGE = 0.05, 0.2
TIME_LIMIT = 600


def configured(graph: str, share: float, *options: str) -> str:
    if graph.startswith("mrpg"):
        return ",".join([f"{graph}:exact_count={round(EXACT_COUNT * share)}", *options])
    return graph


def jobs(part: str, workload: Workload, whole: float) -> Iterator[tuple[str, dict]]:
    """A name and the arguments of `farpoint.compare` for each contender of a part."""

    def graph(label: str, share: float, builder: str, *options: str) -> tuple[str, dict]:
        given = {"graphs": {label: configured(builder, whole * share, *options)}, "sample": whole * share}
        return f"{label} on {share:.0%}", given

    def baseline(verifier: str, share: float) -> tuple[str, dict]:
        return f"{verifier} on {share:.0%}", {"graphs": [], "baselines": verifier, "sample": whole * share}

    if part == "graphs":
        radii, counts = OTHER_QUESTIONS[workload.name]
        for name, given in (graph(label, 1, label) for label in GRAPHS):
            yield name, given | {"r": [workload.r, *radii], "k": [workload.k, *counts]}
    elif part == "baselines":
        yield from (baseline(verifier, 1) for verifier in BASELINES if verifier != "vptree")
    elif part == "vptree":
        yield baseline("vptree", 1)
    elif part == "samples":
        yield from (graph(label, share, label) for share in (SMALL, LARGE) for label in GRAPHS)
        yield from (baseline(verifier, SMALL) for verifier in BASELINES)
    else:
        yield from (graph(label, LARGE, "mrpg", *options) for label, options in ABLATIONS.items())


def measure(workload: Workload, objects: object, given: dict, answers: Path | None) -> dict:
    defaults = {"r": workload.r, "k": workload.k, "metric": workload.metric, "time_limit": TIME_LIMIT}
    comparison = farpoint.compare(objects, **defaults | given)
    first = comparison.rows[0]
    if first["sample"] == 1 and first["answer"] not in (None, digest(workload.answer(answers))):
        first.update(status="wrong", error="It differs from the stored answer.")
    return {"about": comparison.about, "rows": comparison.rows}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--answers", type=Path, help="where the stored answers are, if not in FOLDER")
    parser.add_argument("--out", type=Path, default=Path("paper.jsonl"))
    parser.add_argument("--plots", type=Path, default=Path("images"), help="the folder for the PNG files")
    parser.add_argument(
        "--parts",
        nargs="*",
        choices=PARTS,
        default=PARTS[:-1],
        help="by default all but the full-size vptree",
    )
    parser.add_argument("--workloads", nargs="+", choices=OTHER_QUESTIONS, default=list(OTHER_QUESTIONS))
    parser.add_argument("--share", type=float, default=1.0, help="of the data to call the whole, for a trial")
    arguments = parser.parse_args()

    arguments.out.touch()
    records = [json.loads(line) for line in arguments.out.read_text().splitlines()]
    if any(record["share"] != arguments.share for record in records):
        parser.error(f"{arguments.out} holds runs of another --share: choose another --out")
    for workload in map(read_workloads(arguments.folder).__getitem__, arguments.workloads):
        done = {record["name"] for record in records if record["workload"] == workload.name}
        wanted = dict(job for part in arguments.parts for job in jobs(part, workload, arguments.share))
        if wanted.keys() <= done:
            continue
        objects = workload.load()
        if arguments.share == 1:
            workload.answer(arguments.answers)  # a missing one should show before the first build
        for name in (name for name in wanted if name not in done):
            print(f"{workload.name}: {name}", file=sys.stderr)
            record = {"workload": workload.name, "name": name, "share": arguments.share}
            records.append(record | measure(workload, objects, wanted[name], arguments.answers))
            with arguments.out.open("a") as stream:
                print(json.dumps(records[-1]), file=stream)

    if not records:
        parser.error(f"{arguments.out} holds no runs yet")
    report = paper_report.Report(records, SMALL, LARGE)
    print(report.markdown(arguments.plots))
    return int(bool(report.problems()))


if __name__ == "__main__":
    sys.exit(main())
