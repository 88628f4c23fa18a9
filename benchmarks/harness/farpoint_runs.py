"""farpoint as a contender, through its public interface."""

import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

from numba.core import event

import farpoint

from .derived import sample
from .measure import Figures, Task, answer_figures, resident_bytes, timed
from .plan import AUTHORS_GRAPHS, FURTHER, FURTHER_QUESTIONS

_WARM_UP_OBJECTS = 3000
_AUTHORS_EXACT_COUNT = 50_000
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


def first_answer(task: Task) -> Iterator[Figures]:
    data, workload = task.workload.load(), task.workload
    _warm_up(task, data, ("light", "mrpg", "auto"))
    compilations = Compilations()
    result, seconds = timed(farpoint.detect, data, workload.r, workload.k, **keywords(task))
    yield _answer(result, task.expected) | compilations.figures() | {"seconds": seconds}


def built_index(task: Task) -> Iterator[Figures]:
    """One build, then the workload's question and the further one, each on its first asking."""
    data, workload = task.workload.load(), task.workload
    _warm_up(task, data, (), index=True)
    compilations, resident_before = Compilations(), resident_bytes("VmRSS")
    index, build_seconds = timed(farpoint.Index, data, graph="mrpg", **keywords(task))
    build_memory = resident_bytes() - resident_before
    result, seconds = timed(index.detect, workload.r, workload.k)
    yield _answer(result, task.expected) | {
        "seconds": build_seconds + seconds,
        "build_seconds": build_seconds,
        "question_seconds": seconds,
        "build_steps": index.build_seconds,
        "build_memory": build_memory,
        "index_bytes": index.nbytes,
        "data_bytes": workload.path.stat().st_size,
        **compilations.figures(),
    }
    if workload.name in FURTHER_QUESTIONS:
        result, seconds = timed(index.detect, *FURTHER_QUESTIONS[workload.name])
        yield _answer(result, None) | {
            "workload": workload.name + FURTHER,
            "question_seconds": seconds,
            **compilations.figures(),
        }
    if task.index_path and workload.name == "sift":
        index.save(task.index_path)


def scan(task: Task) -> Iterator[Figures]:
    """An answer that owes nothing to a graph, for the questions that have no stored one."""
    yield _answer(_detect(task, graph="none", verifier="cells"), None) | {"needs_scan": False}


def authors_settings(task: Task) -> Iterator[Figures]:
    graph = f"{AUTHORS_GRAPHS[task.contender]}:exact_count={_AUTHORS_EXACT_COUNT}"
    yield _answer(_detect(task, graph=graph), task.expected)


def keywords(task: Task) -> dict[str, Any]:
    return {"metric": task.workload.metric, "threads": task.threads, "progress": False}


def _warm_up(task: Task, data: Any, graphs: tuple[str, ...], *, index: bool = False) -> None:
    """Load the kernels of each graph that the timed run may use. On a sample, auto alone would try one."""
    compilations, few = Compilations(), sample(data, _WARM_UP_OBJECTS)
    # Some kernels serve only long scans. At this k every object needs a whole one.
    farpoint.detect(few, task.workload.r, max(1, len(few) - 1), graph="none", **keywords(task))
    for graph in graphs:
        farpoint.detect(few, task.workload.r, task.workload.k, graph=graph, **keywords(task))
    if index:
        farpoint.Index(few, graph="mrpg", **keywords(task)).detect(task.workload.r, task.workload.k)
    if compilations.count and _RESTARTED not in os.environ:
        # The compiler's memory would count towards the peak, so start again with the cache filled.
        os.execve(sys.executable, sys.orig_argv, os.environ | {_RESTARTED: "1"})


def _detect(task: Task, **parts: str) -> Any:
    return farpoint.detect(task.workload.load(), task.workload.r, task.workload.k, **parts, **keywords(task))


def _answer(result: Any, expected: Any) -> Figures:
    return answer_figures(result.outliers, expected) | {
        "objects": result.size,
        "r": result.r,
        "k": result.k,
        "graph": result.stats.graph,
        "verifier": result.stats.verifier,
        "false_positives": result.stats.false_positives,
        "phases": result.stats.seconds,
    }
