"""Runs one job in a fresh process, on as many processors as it has threads."""

import json
import os
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

from .measure import Figures, Task, resident_bytes
from .plan import ANSWER_PEERS, AUTHORS_GRAPHS

# Named, not imported, so that a process holds its own contender's libraries alone.
CONTENDERS = {
    "auto": "farpoint_runs:first_answer",
    "mrpg": "farpoint_runs:built_index",
    "scan": "farpoint_runs:scan",
    **dict.fromkeys(AUTHORS_GRAPHS, "farpoint_runs:authors_settings"),
    **dict.fromkeys(ANSWER_PEERS, "answer_peers:answer"),
    "pynndescent": "build_peers:pynndescent_build",
    "hnswlib": "build_peers:hnswlib_build",
    "hnswlib-whole": "build_peers:hnswlib_build",
    "kernel": "kernel_rates:kernel",
    "kernel-limit": "kernel_rates:limit",
    "yardstick": "commands:yardstick",
    "import": "commands:bare_import",
    "cli-cold": "commands:very_first_run",
    "cli-warm": "commands:warm_run",
}
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def launch(task: Task, scratch: Path) -> tuple[list[Figures], str | None]:
    """The figures that the task's process gave, and its last words if it failed."""
    order, output = scratch / "task.pickle", scratch / "figures.jsonl"
    order.write_bytes(pickle.dumps(task))
    output.write_text("")
    variables = dict.fromkeys(_THREAD_VARIABLES, str(task.threads))
    search_path = [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")]
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
    # Affinity also holds back the libraries that take "all cores" and heed no variable.
    processors = sorted(os.sched_getaffinity(0))[: task.threads]
    ended = subprocess.run(
        [sys.executable, "-m", __name__, order, output],
        env=os.environ | variables,
        preexec_fn=lambda: os.sched_setaffinity(0, processors),
        stderr=subprocess.PIPE,
        text=True,
    )
    failure = (ended.stderr.strip() or f"exit status {ended.returncode}") if ended.returncode else None
    return [json.loads(line) for line in output.read_text().splitlines()], failure


def _work(order: Path, output: Path) -> None:
    task = pickle.loads(order.read_bytes())
    for figures in pkgutil.resolve_name(f"{__package__}.{CONTENDERS[task.contender]}")(task):
        with output.open("a") as file:
            print(json.dumps({"peak_bytes": resident_bytes()} | figures), file=file)


if __name__ == "__main__":
    _work(*map(Path, sys.argv[1:]))
