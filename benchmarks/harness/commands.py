"""Contenders that are whole commands: the yardstick, and farpoint's start-up."""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np

from .measure import Figures, Task, answer_figures, resident_bytes


def yardstick(task: Task) -> Iterator[Figures]:
    """It clocks itself, with its data in memory, and prints `NAME: 1.2 s, 34 of 5678`."""
    workload = task.workload
    printed, _, figures = _run([*shlex.split(task.yardstick), str(workload.path.parent), workload.name])
    stated = re.search(r": ([\d.]+) s, (\d+) of (\d+)", printed)
    if not stated:
        raise ValueError(f"The yardstick printed {printed!r}, not 'NAME: SECONDS s, OUTLIERS of OBJECTS'.")
    outliers = int(stated[2])
    figures |= {"seconds": float(stated[1]), "outliers": outliers, "objects": int(stated[3])}
    if task.expected is None:
        yield figures | {"needs_scan": True}
    else:
        yield figures | {"wrong": miscounted(outliers, len(task.expected))}


def miscounted(outliers: int, expected: int) -> str | None:
    """The yardstick gives only a count, and in float32 it may misjudge a few objects on the boundary."""
    is_close = abs(outliers - expected) <= 2 + expected // 200
    return None if is_close else f"{outliers:,} outliers, not {expected:,}"


def bare_import(task: Task) -> Iterator[Figures]:
    yield _run([sys.executable, "-c", "import farpoint"])[2]


def very_first_run(task: Task) -> Iterator[Figures]:
    yield _detect_small_file(task, FARPOINT_CACHE=str(task.workload.path.parent / "empty-cache"))


def warm_run(task: Task) -> Iterator[Figures]:
    _detect_small_file(task)
    yield _detect_small_file(task)


def _detect_small_file(task: Task, **variables: str) -> Figures:
    from scipy.spatial.distance import cdist

    workload = task.workload
    question = [str(workload.path), "-r", str(workload.r), "-k", str(workload.k), "--format", "ids"]
    printed, said, figures = _run([sys.executable, "-m", "farpoint", "detect", *question], **variables)
    rows = np.loadtxt(workload.path, delimiter=",")
    expected = np.flatnonzero((cdist(rows, rows) <= workload.r).sum(axis=1) - 1 < workload.k)
    figures |= {"objects": len(rows), "said_compiling": "compiling" in said.lower()}
    return figures | answer_figures(np.array(printed.split(), np.int64), expected)


def _run(command: list[str], **variables: str) -> tuple[str, str, Figures]:
    """Standard output, standard error, and the wall time and the peak memory as last seen."""
    began, peak, streams = time.perf_counter(), 0, None
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=os.environ | variables, stdout=pipe, stderr=pipe, text=True) as child:
        while streams is None:
            peak = max(peak, resident_bytes(process=child.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                streams = child.communicate(timeout=0.1)
    if child.returncode:
        raise RuntimeError(f"{shlex.join(command)} exited with {child.returncode}: {streams[1]}")
    return *streams, {"seconds": time.perf_counter() - began, "peak_bytes": peak}
