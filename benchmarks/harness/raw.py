"""The raw runs: one JSON object a line, from which every figure is derived."""

import json
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .measure import Figures
from .plan import THREADS, Job


def append(path: Path, run: Figures) -> None:
    with path.open("a") as file:
        print(json.dumps(run), file=file)


def read(path: Path) -> list[Figures]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def is_extrapolated(run: Figures) -> bool:
    return "sampled" in run and run["sampled"] < run["objects"]


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}" if value >= 0.001 else f"{value:.5f}"


@dataclass(frozen=True)
class Series:
    """One quantity over the rounds. It is false if there is nothing to show."""

    values: tuple[float, ...]
    is_wrong: bool = False
    """Whether any run gave a wrong answer. Then none of them counts."""

    def __bool__(self) -> bool:
        return bool(self.values) and not self.is_wrong

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    def show(self, unit: float = 1) -> str:
        if not self:
            return "wrong answer" if self.is_wrong else "-"
        return number(self.median / unit)


def ratio(above: Series, below: Series) -> float | None:
    """Of the medians. A time that was rounded to zero gives none."""
    return above.median / below.median if above and below and above.median and below.median else None


class Runs:
    """The latest run of each job."""

    def __init__(self, runs: Iterable[Figures]) -> None:
        self._latest = {Job(*(run[field] for field in Job._fields)): run for run in runs}

    def __iter__(self) -> Iterator[Figures]:
        return iter(self._latest.values())

    def is_done(self, job: Job) -> bool:
        """A wrong answer counts as done, so that resuming cannot hide it."""
        run = self._latest.get(job)
        return run is not None and not run.get("failure") and not run.get("compiled")

    def of(self, contender: str, workload: str, threads: int = THREADS) -> list[Figures]:
        """The runs that finished and compiled nothing on the clock."""
        return [
            run
            for job, run in self._latest.items()
            if job[:3] == (contender, workload, threads) and self.is_done(job)
        ]

    def series(self, contender: str, workload: str, field: str = "seconds", threads: int = THREADS) -> Series:
        runs = self.of(contender, workload, threads)
        is_wrong = any(
            run.get("wrong") for job, run in self._latest.items() if job[:2] == (contender, workload)
        )
        return Series(tuple(run[field] for run in runs), is_wrong)

    def workloads(self, *contenders: str) -> list[str]:
        """Those on which any of the contenders has a run that counts, in the order of their first runs."""
        jobs = (job for job in self._latest if job.contender in contenders and self.of(*job[:3]))
        return list(dict.fromkeys(job.workload for job in jobs))

    def problems(self) -> list[str]:
        found = []
        for job, run in self._latest.items():
            if run.get("wrong"):
                found.append(f"{job}: wrong answer: {run['wrong']}")
            elif run.get("failure"):
                found.append(f"{job}: failed: {run['failure'].splitlines()[-1]}")
            elif run.get("compiled"):
                found.append(f"{job}: left out, because kernels compiled on the clock")
        return found
