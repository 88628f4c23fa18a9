"""Runs one job in a fresh process, on as many processors as it has threads."""

import json
import os
import pickle
import pkgutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .measure import Figures, Task, resident_bytes
from .plan import ANSWER_PEERS

# Named, not imported, so that a process holds its own contender's libraries alone.
CONTENDERS = {
    "auto": "farpoint_runs:first_answer",
    "mrpg": "farpoint_runs:built_index",
    "other": "farpoint_runs:first_answer",
    "top": "farpoint_runs:ranking",
    **dict.fromkeys(ANSWER_PEERS, "answer_peers:answer"),
    "pynndescent": "build_peers:pynndescent_build",
    "hnswlib": "build_peers:hnswlib_build",
    "hnswlib-whole": "build_peers:hnswlib_build",
    "kernel": "kernel_rates:kernel",
    "kernel-limit": "kernel_rates:limit",
    "yardstick": "yardstick_runs:answer",
    "import": "commands:bare_import",
    "cli-cold": "commands:very_first_run",
    "cli-warm": "commands:warm_run",
}
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
"""These would keep OpenBLAS from its best kernel, and so flatter farpoint."""


def launch(task: Task, python: str | Path = sys.executable) -> Figures:
    """The figures that the task's process gave, or its last words if it failed."""
    variables = {name: value for name, value in os.environ.items() if name not in _BLAS_OVERRIDES}
    variables |= dict.fromkeys(_THREAD_VARIABLES, str(task.threads))
    search_path = [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")]
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
    # Affinity also holds back the libraries that take "all cores" and heed no variable.
    processors = sorted(os.sched_getaffinity(0))[: task.threads]
    with tempfile.TemporaryDirectory() as scratch:
        order, output = Path(scratch, "task.pickle"), Path(scratch, "figures.json")
        order.write_bytes(pickle.dumps(task))
        ended = subprocess.run(
            [python, "-m", __name__, order, output],
            env=variables,
            preexec_fn=lambda: os.sched_setaffinity(0, processors),
            stderr=subprocess.PIPE,
            text=True,
        )
        if ended.returncode:
            return {"failure": ended.stderr.strip() or f"exit status {ended.returncode}"}
        return json.loads(output.read_text())


def _work(order: Path, output: Path) -> None:
    task = pickle.loads(order.read_bytes())
    figures = pkgutil.resolve_name(f"{__package__}.{CONTENDERS[task.contender]}")(task)
    output.write_text(json.dumps({"peak_bytes": resident_bytes()} | figures))


if __name__ == "__main__":
    _work(*map(Path, sys.argv[1:]))
