"""farpoint's start-up, as whole commands."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
import time

import numpy as np
from workloads import difference

from .measure import Figures, Task, resident_bytes


def bare_import(task: Task) -> Figures:
    return _run([sys.executable, "-c", "import farpoint"])[1]


def very_first_run(task: Task) -> Figures:
    with tempfile.TemporaryDirectory() as empty:
        return _detect_small_file(task, FARPOINT_CACHE=empty)


def warm_run(task: Task) -> Figures:
    _detect_small_file(task)
    return _detect_small_file(task)


def _detect_small_file(task: Task, **variables: str) -> Figures:
    from scipy.spatial.distance import cdist

    workload = task.workload
    question = [str(workload.path), "-r", str(workload.r), "-k", str(workload.k), "--format", "ids"]
    printed, figures = _run([sys.executable, "-m", "farpoint", "detect", *question], **variables)
    rows = np.loadtxt(workload.path, delimiter=",")
    expected = np.flatnonzero((cdist(rows, rows) <= workload.r).sum(axis=1) - 1 < workload.k)
    return figures | {"wrong": difference(np.array(printed.split(), np.int64), expected)}


def _run(command: list[str], **variables: str) -> tuple[str, Figures]:
    """Standard output, and the wall time and the peak memory as last seen."""
    began, peak, streams = time.perf_counter(), 0, None
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=os.environ | variables, stdout=pipe, stderr=pipe, text=True) as child:
        while streams is None:
            peak = max(peak, resident_bytes(process=child.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                streams = child.communicate(timeout=0.1)
    if child.returncode:
        raise RuntimeError(f"{shlex.join(command)} exited with {child.returncode}: {streams[1]}")
    return streams[0], {"seconds": time.perf_counter() - began, "peak_bytes": peak}
