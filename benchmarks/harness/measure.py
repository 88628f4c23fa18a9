"""What a contender is given, and how its time, memory and answer are taken down."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from workloads import Workload, difference

Figures = dict[str, Any]
Value = TypeVar("Value")


@dataclass(frozen=True)
class Task:
    """A job, with all that its process needs."""

    contender: str
    workload: Workload
    threads: int
    expected: np.ndarray | None
    """The stored answer. A derived workload has none, and the report checks it against a `scan` run."""
    yardstick: str | None
    index_path: Path | None


def timed(function: Callable[..., Value], *arguments: Any, **keywords: Any) -> tuple[Value, float]:
    began = time.perf_counter()
    value = function(*arguments, **keywords)
    return value, time.perf_counter() - began


def resident_bytes(field: str = "VmHWM", process: int | str = "self") -> int:
    """A process's peak, or with `VmRSS` its present size. ru_maxrss would include its parent's peak."""
    for line in Path(f"/proc/{process}/status").read_text().splitlines():
        if line.startswith(field):
            return int(line.split()[1]) * 1024
    return 0  # it has ended


def answer_figures(found: np.ndarray, expected: np.ndarray | None) -> Figures:
    """The digest lets the report compare answers that have no stored one."""
    digest = hashlib.sha256(np.asarray(found, "<i8").tobytes()).hexdigest()[:16]
    figures = {"outliers": len(found), "digest": digest}
    if expected is None:
        return figures | {"needs_scan": True}
    return figures | {"wrong": difference(found, expected)}
