"""Takes one data set's missing runs, checks each answer, and stores each row at once."""

import functools
import hashlib
from pathlib import Path

import numpy as np

from farpoint._data.reading import read_dataset
from farpoint._plugins.contracts import Question
from farpoint._plugins.resolve import resolve_metric, resolve_verifier
from farpoint._questions.detection import answer
from farpoint._questions.ranking import rank
from farpoint._questions.settings import ranked_count
from farpoint._questions.steps import Built
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads
from farpoint._runtime.workers import Workers

from .design import DataSet
from .machine import describe_machine
from .plan import Job, path_from
from .rows import FAILED, OK, WRONG, Row, digest
from .running import Runner
from .store import Store


def check_ready(data: DataSet, jobs: list[Job], home: Path) -> None:
    """A misspelt name or a missing file should show before the first build, not hours into the study."""
    if not jobs:
        return
    try:
        resolve_metric(data.metric)
        for verifier in {job.verifier for job in jobs}:
            resolve_verifier(verifier)
        for contender, share in dict.fromkeys((job.contender, job.sample) for job in jobs):
            contender.builder(share, home)
        for name in filter(None, (data.file, data.answer)):
            if not path_from(home, name).is_file():
                raise InputError(
                    f"There is no file {path_from(home, name)}. Paths start from the study file's folder, or "
                    "from the one given with --data."
                )
    except InputError as error:
        raise InputError(f"Data set {data.name!r}: {error}") from None


def run_missing(data: DataSet, jobs: list[Job], home: Path, store: Store, progress: bool) -> None:
    # Another data set may have asked for some of the same runs.
    still_missing = {job.key for job in data.missing(store.rows)}
    if not (jobs := [job for job in jobs if job.key in still_missing]):
        return
    _Sitting(data, home, store, progress).take(jobs)


class _Sitting:
    """One data set in memory, and what its rows have in common."""

    def __init__(self, data: DataSet, home: Path, store: Store, progress: bool) -> None:
        self._data, self._store = data, store
        path, metric = path_from(home, data.file), resolve_metric(data.metric)
        with path.open("rb") as stream:
            self._sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        earlier = [(job, store.rows[job.key]) for job in data.jobs if job.key in store.rows]
        if any(row["data_sha256"] != self._sha256 for _, row in earlier):
            raise InputError(
                f"{path} has changed since the stored rows of {data.name!r} were taken. Take them anew with "
                f"--again {data.name!r}, or use another folder."
            )
        self._threads = earlier[0][1]["threads"] if earlier else default_threads()
        self._radii = {job.question.r: row["r"] for job, row in earlier}
        self._answers = {(job.sample, job.question): row["expected"] for job, row in earlier}

        dataset = read_dataset(str(path), data.read, wants=metric.takes)
        metric.check_columns(dataset.columns)
        # Seed 0 draws the samples, so that runs with any seeds meet the same objects and can be merged.
        self._runner = Runner(
            dataset.objects, metric, data.plan, seed=0, progress=progress, most=data.size, home=home
        )
        self._sampled = functools.lru_cache(1)(
            lambda share: Built(self._runner.sampled(share, self._threads))
        )
        if data.answer is not None:
            self._answers[1.0, data.plan.trials[0].questions[0]] = _stored_answer(
                path_from(home, data.answer)
            )

    def take(self, jobs: list[Job]) -> None:
        self._runner.tell(f"{self._data.name}: {len(jobs):,} of {len(self._data.jobs):,} runs to take")
        rows = self._runner.rows(
            job._replace(threads=job.threads or self._threads, question=self._question(job)) for job in jobs
        )
        for job, right, row in zip(jobs, map(self._expected, jobs), rows, strict=True):
            if row["status"] == OK and row["answer"] != right:
                row.update(status=WRONG, error="Its answer differs from the exact one.")
            earlier = self._store.rows.get(job.key, {})
            if row["status"] != FAILED or row["error"] != earlier.get("error"):
                self._store.add([{"run": job.key, **self._origin(job), **row, "expected": right}])

    def _origin(self, job: Job) -> Row:
        data, builder = self._data, job.contender.text(job.sample)
        source = {"data": data.name, "metric": data.metric, "builder": builder, "data_sha256": self._sha256}
        return source | {"time_limit": data.plan.time_limit} | describe_machine()

    def _question(self, job: Job) -> Question:
        if not self._data.asks_by_share:
            return job.question
        if (asked := job.question.r) not in self._radii:
            default, workers = self._data.plan.trials[0], Workers(self._threads)
            built = self._sampled(default.sample).for_question(workers)
            count, k = ranked_count(asked, built.size), default.questions[0].k
            self._radii[asked] = rank(built, count, k, resolve_verifier("auto"), workers).r
        return Question(float(self._radii[asked]), job.question.k)

    def _expected(self, job: Job) -> str:
        """Contenders may run days apart, so each is held to a scan's answer, and not to the others'."""
        if (key := (job.sample, job.question)) not in self._answers:
            question, workers = self._question(job), Workers(self._threads)
            found = answer(self._sampled(job.sample), question, resolve_verifier("auto"), workers)
            self._answers[key] = digest(found.outliers)
        return str(self._answers[key])


def _stored_answer(path: Path) -> str:
    try:
        lines = (line.partition("#")[0] for line in path.read_text("utf-8-sig").splitlines())
        return digest(np.unique([int(line) for line in lines if line.strip()]))
    except (ValueError, OverflowError):
        raise InputError(f"{path} is no answer. Give one outlier's position on each line.") from None
