"""What every benchmark script needs: the workloads, their stored answers, the machine and tables.

`workloads.json` maps a name to `file`, `metric`, `r` and `k`. A stored answer is `NAME.answer.txt`: a first
line that ends with the data file's SHA-256, then one outlier's position a line.
"""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Objects = Any
"""An array, a SciPy sparse matrix or a list of strings."""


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

    def load(self) -> Objects:
        """The objects, in memory. A text file's lines are taken as they are."""
        if self.path.suffix == ".txt":
            return self.path.read_text(encoding="utf-8").removesuffix("\n").split("\n")
        if self.path.suffix == ".npz":
            from scipy import sparse

            return sparse.load_npz(self.path)
        return np.load(self.path)

    def save(self, objects: Objects) -> None:
        """Write the data file, which appears only when it is whole."""
        partial = self.path.with_stem(f"{self.path.stem}-partial")
        if self.path.suffix == ".txt":
            partial.write_bytes("".join(f"{text}\n" for text in objects).encode())
        elif self.path.suffix == ".npz":
            from scipy import sparse

            sparse.save_npz(partial, objects, compressed=False)
        else:
            np.save(partial, np.ascontiguousarray(objects))
        partial.replace(self.path)

    def answer(self, answers: Path | None = None) -> np.ndarray:
        """The outliers. If none are stored for this very file, the yardstick finds and stores them."""
        found = self.stored_answer(answers)
        if found is None:
            import yardstick

            print(f"(making the exact answer of {self.name}) ", end="", file=sys.stderr, flush=True)
            found = yardstick.outliers(self.load(), self.metric, self.r, self.k, exact=True)
            self.store_answer(found)
        return found

    def stored_answer(self, answers: Path | None = None) -> np.ndarray | None:
        """From `answers` or the data folder, whichever has one that was made from this very file."""
        for folder in filter(None, (answers, self.path.parent)):
            stored = Path(folder) / f"{self.name}.answer.txt"
            if stored.is_file():
                header, _, positions = stored.read_text().partition("\n")
                if header.endswith(file_digest(self.path)):
                    return np.array(positions.split(), np.int64)
        return None

    def store_answer(self, outliers: np.ndarray) -> None:
        header = f"sha256 of {self.path.name}: {file_digest(self.path)}"
        np.savetxt(self.path.parent / f"{self.name}.answer.txt", outliers, "%d", header=header)


def read_workloads(folder: Path, names: Sequence[str] | None = None) -> dict[str, Workload]:
    """Those named, or all, of the folder's workloads.json or else of the one beside this module."""
    folder = Path(folder)
    own = folder / "workloads.json"
    listed = json.loads((own if own.exists() else Path(__file__).with_name(own.name)).read_text())
    if unknown := set(names or ()) - set(listed):
        raise ValueError(f"no workload is named {', '.join(sorted(unknown))}; there are {', '.join(listed)}")
    jobs = {name: listed[name] for name in names or listed}
    return {
        name: Workload(name, folder / job["file"], job["metric"], job["r"], job["k"])
        for name, job in jobs.items()
    }


def size_of(objects: Objects) -> int:
    return len(objects) if isinstance(objects, list) else objects.shape[0]


def file_digest(path: Path) -> str:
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
