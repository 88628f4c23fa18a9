"""What a contender is given, and how its time, memory and answer are taken down."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from workloads import Workload

Figures = dict[str, Any]
Value = TypeVar("Value")


@dataclass(frozen=True)
class Task:
    """A job, with all that its process needs."""

    contender: str
    workload: Workload
    threads: int
    answers: Path | None

    @property
    def expected(self) -> np.ndarray:
        return self.workload.answer(self.answers)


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


def restart_peak() -> int:
    """Forget the process's peak so far, and return its present size."""
    Path("/proc/self/clear_refs").write_text("5")
    return resident_bytes("VmRSS")
