"""Run farpoint and its peers in turn, check every answer, and write the raw runs, tables and a plot."""

import argparse
import os
import shutil
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from harness import raw
from harness.derived import SMALL_FILE, source_of, workload_named
from harness.measure import Figures, Task
from harness.plan import PARTS, THREADS, UNANSWERED, Job, plan
from harness.report import report
from harness.worker import CONTENDERS, launch
from workloads import describe_machine, read_workloads

_PEER_PACKAGES = (
    *("scipy", "rapidfuzz", "numkong", "sparse-dot-topn"),
    *("scikit-learn", "pyod", "faiss-cpu", "pynndescent", "hnswlib"),
)


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    log = options.out / "runs.jsonl"
    if not options.report_only:
        try:
            jobs = _pending_jobs(options, raw.Runs(raw.read(log)))
        except (OSError, ValueError) as error:
            parser.error(str(error))
        if options.list:
            print("\n".join(map(str, jobs)))
            return 0
        options.out.mkdir(parents=True, exist_ok=True)
        for number, job in enumerate(jobs, 1):
            print(f"[{number}/{len(jobs)}] {job}: ", end="", file=sys.stderr, flush=True)
            has_compiled = _take(job, options, log)
            if has_compiled:
                _take(job, options, log)
    runs = raw.read(log)
    if options.report_only and options.workloads:
        runs = [run for run in runs if source_of(run["workload"]) in options.workloads]
    if not runs:
        parser.error(f"there are no such runs in {log}")
    return _write_report(raw.Runs(runs), options.out)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add, contenders = parser.add_argument, {"nargs": "+", "choices": CONTENDERS, "metavar": "CONTENDER"}
    add("folder", type=Path, nargs="?", help="the data folder that prepare.py filled")
    add("--out", type=Path, required=True, help="the folder for runs.jsonl, report.md and plot.png")
    add("--other", metavar="PYTHON", help="another checkout's Python, whose first answers are timed in turn")
    add("--answers", type=Path, help="a further folder of stored answers")
    add(
        "--parts", nargs="+", choices=PARTS, default=["first"], metavar="PART", help=f"of: {', '.join(PARTS)}"
    )
    add("--workloads", nargs="+", metavar="NAME", help="by default all; with --report-only, those to show")
    add("--repeats", type=int, default=1, help="rounds in all, counting those that --out already holds")
    add("--skip", default=(), help=f"leave these out, of: {', '.join(CONTENDERS)}", **contenders)
    add("--again", default=(), help="run these although --out holds them; the new runs count", **contenders)
    add("--whole-hnswlib", action="store_true", help="build hnswlib on all objects, not on a sample")
    add("--sample", type=int, default=30_000, metavar="N", help="the objects in each of the samples")
    add("--list", action="store_true", help="print the runs that would be taken, and stop")
    add("--report-only", action="store_true", help="derive the report and the plot from runs.jsonl")
    return parser


def _pending_jobs(options: argparse.Namespace, done: raw.Runs) -> list[Job]:
    """What is still to run. All that could stop it is looked for now, not an hour later."""
    if options.folder is None:
        raise ValueError("give the data folder, or --report-only")
    if len(os.sched_getaffinity(0)) < THREADS:
        raise ValueError(f"the benchmark needs {THREADS} processors")
    if options.repeats < 1 or options.sample < 1:
        raise ValueError("--repeats and --sample must be at least 1")
    if options.answers and not options.answers.is_dir():
        raise ValueError(f"--answers {options.answers} is not a folder")
    if options.other and not shutil.which(options.other):
        raise ValueError(f"--other {options.other} is not a program")
    chosen = read_workloads(options.folder, options.workloads)
    skipped = {*options.skip} if options.other else {*options.skip, "other"}
    planned = plan(
        chosen, options.parts, options.repeats, options.sample, whole_hnswlib=options.whole_hnswlib
    )
    jobs = [
        job
        for job in planned
        if job.contender not in skipped and (job.contender in options.again or not done.is_done(job))
    ]
    needed = {source_of(job.workload) for job in jobs}
    if missing := [name for name in chosen if name in needed and not chosen[name].path.exists()]:
        raise ValueError(
            f"{options.folder} has no data for {', '.join(missing)}: "
            f"run benchmarks/prepare.py {options.folder}, or name others with --workloads"
        )
    return jobs


def _take(job: Job, options: argparse.Namespace, log: Path) -> bool:
    """Run the job and record it. True if kernels compiled on the clock, so that it must run again."""
    began = time.perf_counter()
    context = job._asdict() | {
        "began": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": describe_machine(_PEER_PACKAGES),
    }
    figures = _figures(job, options)
    raw.append(log, context | figures)
    failure = figures.get("failure")
    notes = [f"FAILED: {failure.splitlines()[-1]}" if failure else f"{figures['seconds']:.3f} s"]
    if figures.get("wrong"):
        notes.append(f"WRONG: {figures['wrong']}")
    if figures.get("compiled"):
        notes.append("compiled on the clock")
    print(*notes, f"(process {time.perf_counter() - began:.0f} s)", file=sys.stderr)
    return bool(figures.get("compiled"))


def _figures(job: Job, options: argparse.Namespace) -> Figures:
    try:
        workload = workload_named(job.workload, options.folder, options.answers)
        if job.contender not in ("yardstick", *UNANSWERED) and job.workload != SMALL_FILE:
            workload.answer(options.answers)  # a missing one is made here, and not in the contender's process
    except (ImportError, ValueError) as error:
        return {"failure": str(error)}
    task = Task(job.contender, workload, job.threads, options.answers)
    return launch(task, options.other if job.contender == "other" else sys.executable)


def _write_report(runs: raw.Runs, out: Path) -> int:
    from harness.plot import plot

    text = report(runs)
    (out / "report.md").write_text(text)
    print(text, end="")
    plot(runs, out / "plot.png")
    return 1 if runs.problems() else 0


if __name__ == "__main__":
    sys.exit(main())
