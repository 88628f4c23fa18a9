"""Takes one data set's missing runs, checks each answer, and stores each row at once."""

import functools
import hashlib
import itertools
import sys
from pathlib import Path

import numpy as np

from farpoint._data.reading import read_dataset
from farpoint._data.writing.output import terminal_text
from farpoint._lab.comparison.machine import describe_machine
from farpoint._lab.comparison.plan import Contender, Plan, Trial
from farpoint._lab.comparison.rows import FAILED, OK, WRONG, Row, digest
from farpoint._lab.comparison.running import Runner, Setting
from farpoint._plugins.contracts import GraphBuilder, Question
from farpoint._plugins.given_graph import FILE_FORMS
from farpoint._plugins.resolve import resolve_graph, resolve_metric, resolve_verifier
from farpoint._questions.detection import answer
from farpoint._questions.ranking import rank
from farpoint._questions.settings import ranked_count
from farpoint._questions.steps import Built
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads
from farpoint._runtime.workers import Workers

from .design import DataSet, Job
from .store import Store


def check_ready(data: DataSet, jobs: list[Job], home: Path) -> None:
    """A misspelt name or a missing file should show before the first build, not hours into the study."""
    if not jobs:
        return
    try:
        resolve_metric(data.metric)
        for verifier in {job.verifier for job in jobs}:
            resolve_verifier(verifier)
        for builder in dict.fromkeys(job.variant.builder(job.sample) for job in jobs):
            _builder(builder, home)
        for name in filter(None, (data.file, data.answer)):
            if not _path(home, name).is_file():
                raise InputError(
                    f"There is no file {_path(home, name)}. Paths start from the study file's folder, or "
                    "from the one given with --data."
                )
    except InputError as error:
        raise InputError(f"Data set {data.name!r}: {error}") from None


def run_missing(data: DataSet, jobs: list[Job], home: Path, store: Store, progress: bool) -> None:
    # Another data set may have asked for some of the same runs.
    still_missing = {job.key for job in data.missing(store.rows)}
    if not (jobs := [job for job in jobs if job.key in still_missing]):
        return
    if progress:
        print(
            terminal_text(f"{data.name}: {len(jobs):,} of {len(data.jobs):,} runs to take"), file=sys.stderr
        )
    sitting = _Sitting(data, home, store, progress)
    for _, of_turn in itertools.groupby(jobs, lambda job: (job.seed, job.sample, job.threads)):
        sitting.take_turn(list(of_turn))


def _path(home: Path, name: str) -> Path:
    return home / Path(name).expanduser()


def _builder(text: str, home: Path) -> GraphBuilder:
    form, colon, rest = text.partition(":")
    return resolve_graph(f"{form}:{_path(home, rest)}" if colon and form in FILE_FORMS else text)


class _Sitting:
    """One data set in memory, and what its rows have in common."""

    def __init__(self, data: DataSet, home: Path, store: Store, progress: bool) -> None:
        self._data, self._home, self._store = data, home, store
        path, metric = _path(home, data.file), resolve_metric(data.metric)
        with path.open("rb") as stream:
            self._sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        earlier = [(job, store.rows[job.key]) for job in data.jobs if job.key in store.rows]
        if any(row["data_sha256"] != self._sha256 for _, row in earlier):
            raise InputError(
                f"{path} has changed since the stored rows of {data.name!r} were taken. Take them anew with "
                f"--again {data.name!r}, or use another folder."
            )
        self._threads = earlier[0][1]["threads"] if earlier else default_threads()
        self._radii = {job.radius: row["r"] for job, row in earlier}
        self._answers = {(job.sample, job.radius, job.k): row["expected"] for job, row in earlier}

        dataset = read_dataset(str(path), data.read, wants=metric.takes)
        metric.check_columns(dataset.columns)
        # Seed 0 draws the samples, so that runs with any seeds meet the same objects and can be merged.
        plan = Plan(metric, [], [], 1, data.time_limit, data.shortcuts, 0, progress)
        self._runner = Runner(dataset.objects, plan, data.size)
        self._sampled = functools.lru_cache(1)(
            lambda share: Built(self._runner.sampled(share, self._threads))
        )
        if data.answer is not None:
            self._answers[1.0, *data.trials[0].questions[0]] = _stored_answer(_path(home, data.answer))

    def take_turn(self, jobs: list[Job]) -> None:
        """`jobs` share a seed, a sample and a number of threads."""
        first = jobs[0]
        setting = self._runner.setting(Trial(first.sample, first.threads or self._threads, []), first.seed)
        for _, of_build in itertools.groupby(jobs, lambda job: job.variant.label):
            self._take_build(list(of_build), setting)

    def _take_build(self, jobs: list[Job], setting: Setting) -> None:
        variant, builder = jobs[0].variant, jobs[0].variant.builder(jobs[0].sample)
        verifiers = {job.verifier: resolve_verifier(job.verifier) for job in jobs}
        asked = [(job.verifier, Question(self._radius(job.radius), job.k)) for job in jobs]
        expected = [self._expected(job) for job in jobs]
        contender = Contender(variant.label, _builder(builder, self._home), verifiers)
        rows = self._runner.rows_of(contender, setting, asked)
        for job, right, row in zip(jobs, expected, rows, strict=True):
            if row["status"] == OK and row["answer"] != right:
                row.update(status=WRONG, error="Its answer differs from the exact one.")
            earlier = self._store.rows.get(job.key, {})
            if row["status"] != FAILED or row["error"] != earlier.get("error"):
                self._store.add([{"run": job.key, **self._origin(builder), **row, "expected": right}])

    def _origin(self, builder: str) -> Row:
        data = self._data
        source = {"data": data.name, "metric": data.metric, "builder": builder, "data_sha256": self._sha256}
        return source | {"time_limit": data.time_limit} | describe_machine()

    def _radius(self, asked: float) -> float:
        if not self._data.asks_by_share:
            return asked
        if asked not in self._radii:
            default, workers = self._data.trials[0], Workers(self._threads)
            built = self._sampled(default.sample).for_question(workers)
            count, k = ranked_count(asked, built.size), default.questions[0].k
            self._radii[asked] = rank(built, count, k, resolve_verifier("auto"), workers).r
        return float(self._radii[asked])

    def _expected(self, job: Job) -> str:
        """Contenders may run days apart, so each is held to a scan's answer, and not to the others'."""
        if (key := (job.sample, job.radius, job.k)) not in self._answers:
            question, workers = Question(self._radius(job.radius), job.k), Workers(self._threads)
            found = answer(self._sampled(job.sample), question, resolve_verifier("auto"), workers)
            self._answers[key] = digest(found.outliers)
        return str(self._answers[key])


def _stored_answer(path: Path) -> str:
    try:
        lines = (line.partition("#")[0] for line in path.read_text("utf-8-sig").splitlines())
        return digest(np.unique([int(line) for line in lines if line.strip()]))
    except (ValueError, OverflowError):
        raise InputError(f"{path} is no answer. Give one outlier's position on each line.") from None
