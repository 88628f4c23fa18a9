"""farpoint as a contender, through its public interface."""

import logging
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event
from workloads import Objects, difference

import farpoint

from .derived import sample
from .measure import Figures, Task, resident_bytes, restart_peak, timed

_WARM_UP_OBJECTS = 25_000
"""Fewer would not load the kernels of screens and indexes, which small jobs go without."""
_TOP_SHARE = 0.01
_RESTARTED = "FARPOINT_BENCH_RESTARTED"


class Compilations(logging.Handler):
    """Counts the kernels that compile from now on, and times the loading of cached ones."""

    def __init__(self) -> None:
        super().__init__()
        self.count = 0
        log = logging.getLogger("farpoint.compile")
        log.setLevel(logging.INFO)
        log.addHandler(self)
        self._timer = event.TimingListener()
        event.register("numba:compiler_lock", self._timer)

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1

    def figures(self) -> Figures:
        return {"compiled": self.count, "loading_seconds": self._timer.duration if self._timer.done else 0}


def first_answer(task: Task) -> Figures:
    def detect(objects: Objects) -> farpoint.Result:
        return farpoint.detect(objects, task.workload.r, task.workload.k, **keywords(task))

    (result, seconds), figures = _measured(task, lambda objects: timed(detect, objects))
    return figures | _answer(result, task.expected) | {"seconds": seconds}


def built_index(task: Task) -> Figures:
    """One build, then the workload's question on its first asking."""

    def build_and_ask(objects: Objects) -> tuple[farpoint.Result, Figures]:
        index, build_seconds = timed(farpoint.Index, objects, graph="mrpg", **keywords(task))
        result, seconds = timed(index.detect, task.workload.r, task.workload.k)
        return result, {
            "seconds": build_seconds + seconds,
            "build_seconds": build_seconds,
            "question_seconds": seconds,
            "build_steps": index.build_seconds,
            "index_bytes": index.nbytes,
        }

    (result, times), figures = _measured(task, build_and_ask)
    return figures | _answer(result, task.expected) | times


def ranking(task: Task) -> Figures:
    """`top`, and then `detect` at the radius that it implies. Each is the other's check."""

    def rank_and_detect(objects: Objects) -> Figures:
        top, seconds = timed(farpoint.top, objects, _TOP_SHARE, task.workload.k, **keywords(task))
        result, detect_seconds = timed(farpoint.detect, objects, top.r, task.workload.k, **keywords(task))
        times = {"seconds": seconds, "detect_seconds": detect_seconds, "ranked": len(top.outliers)}
        return _answer(result, np.sort(top.outliers[top.scores > top.r])) | times

    found, figures = _measured(task, rank_and_detect)
    return figures | found


def keywords(task: Task) -> dict[str, Any]:
    return {"metric": task.workload.metric, "threads": task.threads, "progress": False}


def _measured(task: Task, work: Callable[[Objects], Any]) -> tuple[Any, Figures]:
    """What `work` gives for the data, once a sample has loaded its kernels, and the memory that it took."""
    data = task.workload.load()
    compilations, few = Compilations(), sample(data, _WARM_UP_OBJECTS)
    with warnings.catch_warnings(action="ignore"):  # in a sample, most objects may be outliers
        work(few)
    if compilations.count and _RESTARTED not in os.environ:
        # The compiler's memory would count towards the peak, so start again with the cache filled.
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {_RESTARTED: "1"})
    compilations, before = Compilations(), restart_peak()
    outcome, peak = work(data), resident_bytes()
    if not compilations.count and compilations.figures()["loading_seconds"]:
        # The sample took another way than the whole does, so it left some kernels unloaded.
        compilations = Compilations()
        outcome = work(data)
    memory = {
        "peak_bytes": peak,
        "added_bytes": peak - before,
        "data_bytes": task.workload.path.stat().st_size,
    }
    return outcome, memory | compilations.figures() | _revision()


def _revision() -> Figures:
    """So that the report shows it when runs of different code are mixed."""
    command = ["git", "-C", Path(farpoint.__file__).resolve().parent, "describe", "--always", "--dirty"]
    try:
        return {"revision": subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()}
    except (OSError, subprocess.CalledProcessError):
        return {}


def _answer(result: farpoint.Result, expected: np.ndarray) -> Figures:
    return {
        "outliers": len(result.outliers),
        "wrong": difference(result.outliers, expected),
        "objects": result.size,
        "r": result.r,
        "k": result.k,
        "graph": result.stats.graph,
        "verifier": result.stats.verifier,
        "false_positives": result.stats.false_positives,
        "phases": result.stats.seconds,
    }
