"""Takes jobs on one data set, and measures a row for each."""

import contextlib
import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.writing.output import terminal_text
from farpoint._lab.clock import Clock, TimeLimitError
from farpoint._plugins.contracts import GraphBuilder, Metric, Question, Verifier
from farpoint._plugins.given_graph import GivenGraph
from farpoint._plugins.resolve import resolve_verifier
from farpoint._plugins.with_exact_lists import unwrapped
from farpoint._questions.detection import answer
from farpoint._questions.result import Result
from farpoint._questions.steps import Built, build, prepare
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads
from farpoint._runtime.workers import Workers
from farpoint._search.making import for_question, make_space
from farpoint._search.space import Space, kept_by_parts

from .plan import Contender, Job, Plan
from .quality import Queries
from .rows import FAILED, OK, STEP_PREFIX, TIMEOUT, WRONG, Row, digest, grouped

_WARM_UP_SIZES = 64, 1024
"""A warm-up takes an eighth of the objects, within these bounds."""

_ADDED_STEPS = ("exact lists", "bounds")
"""They may follow a build that another library did."""


class Setting:
    """The objects, threads and seed that all contenders meet in one turn."""

    def __init__(self, space: Space, columns: Row) -> None:
        self.space, self.columns = space, columns
        self._queries: Queries | None = None

    def qualities(self, built: Built) -> Row:
        if built.graph is None or len(self.space) < 2:
            return {}
        # Cold, so that this leaves nothing in the space that a timed run could profit from.
        space = for_question(self.space, Workers(self.columns["threads"]), cold=True)
        self._queries = self._queries or Queries(space)
        return self._queries.figures(space, built.graph)


class Runner:
    def __init__(
        self,
        data: Any,
        metric: Metric,
        plan: Plan,
        *,
        seed: int,
        progress: bool,
        most: int | None = None,
        home: Path = Path(),
    ) -> None:
        """`seed` draws the samples. With `most`, one of so many objects stands for the data."""
        whole = prepare(data, metric, seed, Workers(1), shortcuts=False)
        if whole is None:
            raise InputError("There are no objects to compare on.")
        self._objects, self._plan, self._home = whole.objects, plan, home
        self._seed, self._progress = seed, progress
        self._metric = whole.metric
        """It may have learned from the data, and all samples share what it learned."""
        # Samples are runs of one order, so that a smaller one lies inside a larger.
        self._order = whole.rng("sample").permutation(len(whole))
        self._size = min(len(whole), most or len(whole))
        self._answers: dict[str, NDArray[np.int64]] = {}
        self._warm: set[tuple[object, ...]] = set()

    def rows(self, jobs: Iterable[Job]) -> Iterator[Row]:
        """One for each job, as soon as it is done. Jobs that follow one another share what they can."""
        for turn, of_turn in itertools.groupby(jobs, lambda job: (job.sample, job.threads, job.seed)):
            setting = self._setting(*turn)
            size, threads, seed = (setting.columns[name] for name in ("size", "threads", "seed"))
            for contender, of_build in itertools.groupby(of_turn, lambda job: job.contender):
                self.tell(f"{contender.label}: {size:,} objects, {threads} threads, seed {seed}")
                for row in self._rows_of_build(contender, setting, list(of_build)):
                    if "error" in row:
                        self.tell(f"{row['graph']} + {row['verifier']}: {row['error']}")
                    yield setting.columns | row

    def tell(self, news: str) -> None:
        if self._progress:
            print(terminal_text(news), file=sys.stderr)

    def sampled(self, share: float, threads: int) -> Space:
        """A sample's objects with all shortcuts, for work that is not timed."""
        objects = self._sample(self._sample_size(share))
        return make_space(self._metric, objects, self._seed, Workers(threads))

    def mark_disputes(self, rows: list[Row]) -> None:
        """Mark the wrong ones among this runner's `rows`, with no need of a whole scan."""
        for same_question in grouped((row for row in rows if row["answer"]), ("sample", "r", "k")):
            self._recount(same_question)

    def _recount(self, rows: list[Row]) -> None:
        """Where answers differ, no vote is taken: the objects in dispute are counted afresh."""
        answers = [self._answers[key] for key in {row["answer"] for row in rows}]
        if len(answers) == 1:
            return
        named, votes = np.unique(np.concatenate(answers), return_counts=True)
        disputed, first = votes < len(answers), rows[0]
        space = self._space(first["size"], self._seed, Workers(first["threads"]))
        ids, places = np.unique(space.ids[named[disputed]], return_inverse=True)
        is_outlier = ~disputed
        is_outlier[disputed] = space.count_within(ids, first["r"], first["k"])[places] < first["k"]
        for row in rows:
            if errors := len(np.setxor1d(self._answers[row["answer"]], named[is_outlier])):
                row.update(status=WRONG, error=f"It misjudged {errors:,} of the objects.")

    def _setting(self, share: float, threads: int | None, seed: int) -> Setting:
        size, threads = self._sample_size(share), threads or default_threads()
        clock = Clock(threads, None, progress=self._progress)
        space, workers = clock.measure(lambda workers: self._space(size, seed, workers))
        columns = {"sample": share, "threads": threads, "size": size, "seed": seed}
        columns |= {"shortcuts": self._plan.shortcuts, "prepare_seconds": sum(workers.seconds.values())}
        return Setting(space, columns)

    def _sample_size(self, share: float) -> int:
        return max(1, round(share * self._size))

    def _sample(self, size: int) -> Any:
        return self._objects if size >= len(self._order) else self._objects[np.sort(self._order[:size])]

    def _space(self, size: int, seed: int, workers: Workers) -> Space:
        objects = self._sample(size)
        with workers.step("prepare"):
            return make_space(self._metric, objects, seed, workers, shortcuts=self._plan.shortcuts)

    def _rows_of_build(self, contender: Contender, setting: Setting, jobs: list[Job]) -> Iterator[Row]:
        space, builder = setting.space, contender.builder(jobs[0].sample, self._home)
        verifiers = {job.verifier: resolve_verifier(contender.verifiers[job.verifier]) for job in jobs}
        clock = Clock(setting.columns["threads"], self._plan.time_limit, progress=self._progress)
        if (parts := (contender, *verifiers)) not in self._warm:
            self._warm.add(parts)
            self._warm_up(builder, verifiers.values(), clock, len(space.ids), jobs[0].question)
        of_build: Row = {"graph": contender.label}
        built, build_notes = None, []
        with _noting_failure(of_build, "build"):
            built, workers = clock.measure(lambda workers: self._build(builder, space, workers))
            of_build |= _build_figures(builder, built, workers)
            build_notes = _build_notes(builder, of_build) + _compile_notes(clock, "build")
            of_build |= setting.qualities(built)
        for job in jobs:
            row = of_build | {"verifier": job.verifier, "r": job.question.r, "k": job.question.k}
            notes = build_notes
            if built is not None:
                with _noting_failure(row, "question"):
                    row |= self._question_figures(built, verifiers[job.verifier], job.question, clock)
                    notes = build_notes + _compile_notes(clock, "question")
            yield row | {"compile_seconds": clock.take_compile_seconds(), "note": " ".join(notes) or None}

    def _warm_up(
        self,
        builder: GraphBuilder,
        verifiers: Iterable[Verifier],
        clock: Clock,
        size: int,
        question: Question,
    ) -> None:
        """Compile on a few objects, so that a long run seldom has to be thrown away."""
        few = min(size, int(np.clip(size // 8, *_WARM_UP_SIZES)))

        def rehearse(workers: Workers) -> None:
            built = self._build(builder, self._space(few, self._seed, workers), workers)
            for verifier in verifiers:
                answer(built, question, verifier, workers)

        # A graph made elsewhere does not fit a sample. Any real fault shows again in the real run.
        with contextlib.suppress(Exception):
            clock.run(rehearse)

    def _build(self, builder: GraphBuilder, space: Space, workers: Workers) -> Built:
        if isinstance(unwrapped(builder), GivenGraph) and len(space.ids) < len(self._order):
            raise InputError("A graph made elsewhere fits only the whole data, not a sample.")
        return build(for_question(space, workers, cold=True), builder, None, bounds=self._plan.shortcuts)

    def _question_figures(self, built: Built, verifier: Verifier, question: Question, clock: Clock) -> Row:
        def ask(workers: Workers) -> tuple[Result, int]:
            # Cold, so that nobody profits from what another's run has left in the space.
            cold = built.for_question(workers, cold=True)
            assert cold.space is not None
            result = answer(cold, question, verifier, workers)
            return result, _bytes_in([built.graph, built.bounds, kept_by_parts(cold.space)])

        (result, index_bytes), _ = clock.measure(ask)
        stats, key = result.stats, digest(result.outliers)
        self._answers[key] = result.outliers
        figures = {
            "status": OK,
            "answer": key,
            "index_bytes": index_bytes,
            "outliers": len(result.outliers),
        }
        figures |= {name: getattr(stats, name) for name in ("candidates", "false_positives", "verified")}
        for unit, steps, zero in (("seconds", stats.seconds, 0.0), ("distances", stats.distances, 0)):
            total, filtering = sum(steps.values(), zero), steps.get("filter", zero)
            figures |= {
                f"run_{unit}": total,
                f"filter_{unit}": filtering,
                f"verify_{unit}": total - filtering,
            }
        return figures | {"verifier_used": stats.verifier}


def _build_figures(builder: GraphBuilder, built: Built, workers: Workers) -> Row:
    steps, counts = {} if built.graph is None else dict(workers.seconds), workers.distances
    if isinstance(given := unwrapped(builder), GivenGraph) and given.build_seconds is not None:
        steps["build"] = float(given.build_seconds)
    is_uncounted = built.graph is not None and workers.spent == sum(
        counts.get(step, 0) for step in _ADDED_STEPS
    )
    figures = {
        "graph_used": built.graph_name,
        "build_seconds": sum(steps.values(), 0.0),
        "build_distances": None if is_uncounted else workers.spent,
        "index_bytes": _bytes_in([built.graph, built.bounds]),
        **{STEP_PREFIX + step: seconds for step, seconds in steps.items()},
    }
    if built.graph is not None:
        exact = built.graph.exact
        figures["exact_lists"], figures["exact_degree"] = (0, 0) if exact is None else exact.ids.shape
    return figures


def _build_notes(builder: GraphBuilder, figures: Row) -> list[str]:
    """What a reader needs in order not to misread the figures."""
    if isinstance(given := unwrapped(builder), GivenGraph):
        source = "only that of taking it in" if given.build_seconds is None else "the one given with it"
        return [f"It was made elsewhere, so the time of its build is {source}."]
    if figures["build_distances"] is None:
        return ["Its build computed no distance through farpoint, so none could be counted."]
    return []


def _compile_notes(clock: Clock, work: str) -> list[str]:
    if not clock.met_compilation:
        return []
    return [f"It compiles anew for each {work}, and that time is in its figures."]


def _bytes_in(value: Any) -> int:
    if isinstance(value, dict | tuple | list):
        return sum(map(_bytes_in, value.values() if isinstance(value, dict) else value))
    return int(getattr(value, "nbytes", 0))


@contextlib.contextmanager
def _noting_failure(row: Row, work: str) -> Iterator[None]:
    try:
        yield
    except TimeLimitError:
        row.update(status=TIMEOUT, error=f"The {work} passed the time limit.")
    except InputError as error:
        row.update(status=FAILED, error=str(error))
    except Exception as error:
        row.update(status=FAILED, error=f"The {work} raised {type(error).__name__}: {error}")
