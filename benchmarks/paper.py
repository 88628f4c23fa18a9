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
from typing import NamedTuple

import paper_report
from paper_report import BASELINES, GRAPHS, SHARES
from workloads import Workload, read_workloads

import farpoint
from farpoint._comparison.rows import digest

PARTS = ("graphs", "baselines", "samples", "vptree")
REPEATED_PARTS = ("graphs", "baselines")
OTHER_QUESTIONS = {
    "words": ([4, 6, 7], [5, 30, 63]),
    "glove": ([0.293, 0.303, 0.333], [10, 40, 63]),
}
EXACT_COUNT = 50_000
"""The authors' m. A sample takes the same share of it. K = 25 and K' = 100 are the defaults."""
TIME_LIMIT = 600


class Job(NamedTuple):
    """One contender on a share of the data, and its further arguments to `farpoint.compare`."""

    label: str
    share: float
    arguments: dict


def jobs(part: str, workload: Workload, whole: float, seed: int) -> Iterator[Job]:
    def graph(label: str, share: float = 1, **questions: list) -> Job:
        builder = label + f":exact_count={round(EXACT_COUNT * whole * share)}" * label.startswith("mrpg")
        return Job(label, share, {"graphs": {label: builder}, **questions})

    def baseline(verifier: str, share: float = 1) -> Job:
        return Job(verifier, share, {"graphs": [], "baselines": verifier})

    if part == "graphs":
        radii, counts = OTHER_QUESTIONS[workload.name] if seed == 0 else ([], [])
        yield from (graph(label, r=[workload.r, *radii], k=[workload.k, *counts]) for label in GRAPHS)
    elif part == "baselines":
        yield from (baseline(verifier) for verifier in BASELINES if verifier != "vptree")
    elif part == "vptree":
        yield baseline("vptree")
    else:
        yield from (graph(label, share) for share in SHARES for label in GRAPHS)
        yield from (baseline(verifier, SHARES[0]) for verifier in BASELINES)


def measure(workload: Workload, objects: object, given: dict, answers: Path | None) -> dict:
    defaults = {"r": workload.r, "k": workload.k, "metric": workload.metric, "time_limit": TIME_LIMIT}
    comparison = farpoint.compare(objects, **defaults | given)
    first = comparison.rows[0]
    if first["sample"] == 1 and first["answer"] not in (None, digest(workload.answer(answers))):
        first.update(status="wrong", error="It differs from the stored answer.")
    return {"about": comparison.about, "rows": comparison.rows}


def missing_runs(workload: Workload, records: list[dict], arguments: argparse.Namespace) -> Iterator[dict]:
    """Within a round the contenders take turns, so that a busy spell falls on them all."""
    whole, objects = arguments.share, None
    done = {(record["workload"], record["name"], record["seed"]) for record in records}
    for seed in range(arguments.repeats):
        parts = [part for part in arguments.parts if seed == 0 or part in REPEATED_PARTS]
        for job in (job for part in parts for job in jobs(part, workload, whole, seed)):
            name = paper_report.run_name(job.label, job.share)
            if (workload.name, name, seed) in done:
                continue
            if objects is None:
                objects = workload.load()
                if whole == 1:
                    workload.answer(arguments.answers)  # a missing one should show before the first build
            print(f"{workload.name}: {name}, seed {seed}", file=sys.stderr)
            given = job.arguments | {"sample": whole * job.share, "seed": seed}
            record = {"workload": workload.name, "name": name, "seed": seed, "share": whole}
            yield record | measure(workload, objects, given, arguments.answers)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--answers", type=Path, help="where the stored answers are, if not in FOLDER")
    parser.add_argument("--out", type=Path, default=Path("paper.jsonl"))
    parser.add_argument("--plots", type=Path, default=Path("images"), help="the folder for the PNG files")
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS, help="by default all")
    parser.add_argument("--repeats", type=int, default=3, help="rounds of the graphs and the quick baselines")
    parser.add_argument("--workloads", nargs="+", choices=OTHER_QUESTIONS, default=list(OTHER_QUESTIONS))
    parser.add_argument("--share", type=float, default=1.0, help="of the data to call the whole, for a trial")
    arguments = parser.parse_args()

    arguments.out.touch()
    records = [json.loads(line) for line in arguments.out.read_text().splitlines()]
    if any(record["share"] != arguments.share for record in records):
        parser.error(f"{arguments.out} holds runs of another --share: choose another --out")
    for workload in map(read_workloads(arguments.folder).__getitem__, arguments.workloads):
        for record in missing_runs(workload, records, arguments):
            records.append(record)
            with arguments.out.open("a") as stream:
                print(json.dumps(record), file=stream)

    if not records:
        parser.error(f"{arguments.out} holds no runs yet")
    report = paper_report.Report(records)
    print(report.markdown(arguments.plots))
    return int(bool(report.problems()))


if __name__ == "__main__":
    sys.exit(main())
