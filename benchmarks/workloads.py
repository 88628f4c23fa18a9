"""What every benchmark script needs: the workloads, their stored answers, the machine and tables.

A data folder holds `workloads.json`, which maps a name to `file`, `metric`, `r` and `k`. A stored answer is
`NAME.answer.txt`: a first line that ends with the data file's SHA-256, then one outlier's position a line.
"""

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


class WrongAnswerError(Exception):
    """A contender's outliers differ from the expected ones."""


@dataclass(frozen=True)
class Workload:
    """One data file and the question asked of it."""

    name: str
    path: Path
    metric: str
    r: float
    k: int

    def load(self) -> np.ndarray | list[str]:
        """The objects, in memory: an array, or the lines of a text file taken as they are."""
        if self.path.suffix == ".txt":
            return self.path.read_text(encoding="utf-8").splitlines()
        return np.load(self.path)

    def answer(self, answers: Path | None = None) -> np.ndarray:
        """The stored outliers, from the data folder or `answers`, whichever was made from this very file."""
        folders = [self.path.parent] if answers is None else [self.path.parent, answers]
        for folder in folders:
            stored = Path(folder) / f"{self.name}.answer.txt"
            if stored.is_file():
                header, *positions = stored.read_text().splitlines()
                if header.endswith(_digest(self.path)):
                    return np.array(positions, np.int64)
        raise FileNotFoundError(
            f"no {self.name}.answer.txt in {' or '.join(map(str, folders))} has the SHA-256 of {self.path}: "
            "give the folder of its answers with --answers"
        )


def read_workloads(folder: Path) -> dict[str, Workload]:
    """The folder's workloads by name, in the order of its workloads.json."""
    folder = Path(folder)
    listed = json.loads((folder / "workloads.json").read_text())
    return {
        name: Workload(name, folder / job["file"], job["metric"], job["r"], job["k"])
        for name, job in listed.items()
    }


@cache
def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def difference(found: ArrayLike, expected: ArrayLike) -> str | None:
    """How the positions found differ from the expected ones, or None if they are the same."""
    if np.array_equal(found, expected):
        return None
    missed, extra = np.setdiff1d(expected, found), np.setdiff1d(found, expected)
    if not len(missed) and not len(extra):
        return "positions are repeated or out of order"
    return f"{len(missed):,} outliers missed, {len(extra):,} inliers reported"


def check(found: ArrayLike, expected: ArrayLike, label: str = "the answer") -> None:
    """Raise WrongAnswerError unless the positions found are exactly the expected ones."""
    if problem := difference(found, expected):
        raise WrongAnswerError(f"{label} is wrong: {problem}")


def describe_machine(packages: Iterable[str] = ()) -> str:
    """One line with the processor, the memory, and the versions of farpoint's stack and of `packages`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    versions = [f"Python {platform.python_version()}"]
    for package in ("farpoint", "numpy", "numba", *packages):
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            versions.append(f"{package} (no version recorded)")
    return (
        f"{_processor()}, {cores} cores, {memory / 1e9:.0f} GB, {platform.system()} {platform.machine()}; "
        + ", ".join(versions)
    )


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table. Cells are shown with `str`, so format numbers first."""

    def line(cells: Iterable[object]) -> str:
        return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])
