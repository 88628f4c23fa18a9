"""Run farpoint and its peers in turn, check every answer, and write the raw runs, tables and a plot."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

from harness import raw
from harness.derived import workload_named
from harness.measure import Task
from harness.plan import PARTS, THREADS, Job, plan
from harness.report import report
from harness.worker import CONTENDERS, launch
from workloads import describe_machine, read_workloads

_PEER_PACKAGES = ("scipy", "rapidfuzz", "scikit-learn", "pyod", "faiss-cpu", "pynndescent", "hnswlib")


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
    if not log.exists():
        parser.error(f"there are no runs in {log}")
    return _write_report(raw.Runs(raw.read(log)), options.out)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add, contenders = parser.add_argument, {"nargs": "+", "choices": CONTENDERS, "metavar": "CONTENDER"}
    add("folder", type=Path, nargs="?", help="the data folder, with workloads.json")
    add("--out", type=Path, required=True, help="the folder for runs.jsonl, report.md and plot.png")
    add("--yardstick", metavar="COMMAND", help="a command that takes FOLDER WORKLOAD")
    add("--answers", type=Path, help="a further folder of stored answers")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, metavar="PART", help=f"of: {', '.join(PARTS)}")
    add("--workloads", nargs="+", metavar="NAME", help="by default all in the folder")
    add("--repeats", type=int, default=1, help="rounds in all, counting those that --out already holds")
    add("--skip", default=(), help=f"leave these out, of: {', '.join(CONTENDERS)}", **contenders)
    add("--again", default=(), help="run these although --out holds them; the new runs count", **contenders)
    add("--whole-hnswlib", action="store_true", help="build hnswlib on all objects, not on a sample")
    add("--save-index", type=Path, metavar="PATH", help="save sift's MRPG there when it is built")
    add("--list", action="store_true", help="print the runs that would be taken, and stop")
    add("--report-only", action="store_true", help="derive the report and the plot from runs.jsonl")
    return parser


def _pending_jobs(options: argparse.Namespace, done: raw.Runs) -> list[Job]:
    """What is still to run. All that could stop it is looked for now, not an hour later."""
    if options.folder is None:
        raise ValueError("give the data folder, or --report-only")
    if len(os.sched_getaffinity(0)) < THREADS:
        raise ValueError(f"the benchmark needs {THREADS} processors")
    given = read_workloads(options.folder)
    if unknown := set(options.workloads or ()) - set(given):
        raise ValueError(f"no workload is named {', '.join(sorted(unknown))}; there are {', '.join(given)}")
    chosen = {name: given[name] for name in options.workloads or given}
    jobs = [
        job
        for job in plan(chosen, options.parts, options.repeats, whole_hnswlib=options.whole_hnswlib)
        if job.contender not in options.skip and (job.contender in options.again or not done.is_done(job))
    ]
    if not options.yardstick and any(job.contender == "yardstick" for job in jobs):
        raise ValueError("these parts need --yardstick COMMAND, or --skip yardstick")
    for name in {job.workload for job in jobs} & set(given):
        given[name].answer(options.answers)
    return jobs


def _take(job: Job, options: argparse.Namespace, log: Path) -> bool:
    """Run the job and record it. True if kernels compiled on the clock, so that it must run again."""
    began = time.perf_counter()
    context = job._asdict() | {
        "began": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": describe_machine(_PEER_PACKAGES),
    }
    with tempfile.TemporaryDirectory() as scratch:
        workload = workload_named(job.workload, options.folder, Path(scratch))
        expected = (
            workload.answer(options.answers) if job.workload in read_workloads(options.folder) else None
        )
        index_path = options.save_index if job.threads == THREADS else None
        task = Task(job.contender, workload, job.threads, expected, options.yardstick, index_path)
        results, failure = launch(task, Path(scratch))
    for figures in results or [{"failure": failure}]:
        raw.append(log, context | (_revision() if "compiled" in figures else {}) | figures)
    has_compiled = any(figures.get("compiled") for figures in results)
    notes = [f"{figures['seconds']:.3f} s" for figures in results if "seconds" in figures]
    notes += [f"WRONG: {figures['wrong']}" for figures in results if figures.get("wrong")]
    if loading := max((figures.get("loading_seconds", 0) for figures in results), default=0):
        notes.append(f"with {loading:.3f} s of loading kernels")
    notes += [f"FAILED: {failure}"] * bool(failure) + ["compiled on the clock"] * has_compiled
    print(*notes, f"(process {time.perf_counter() - began:.0f} s)", file=sys.stderr)
    return has_compiled


def _revision() -> dict[str, str]:
    """So that the report shows it when runs of different code are mixed."""
    source = Path(find_spec("farpoint").origin).resolve().parent
    command = ["git", "-C", str(source), "describe", "--always", "--dirty"]
    try:
        return {"revision": subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()}
    except (OSError, subprocess.CalledProcessError):
        return {}


def _write_report(runs: raw.Runs, out: Path) -> int:
    from harness.plot import plot

    text = report(runs)
    (out / "report.md").write_text(text)
    print(text, end="")
    plot(runs, out / "plot.png")
    return 1 if runs.problems() else 0


if __name__ == "__main__":
    sys.exit(main())
