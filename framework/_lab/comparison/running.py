"""Runs a plan. Within each repeat the contenders take turns, so that a busy spell falls on them all."""

import contextlib
import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.writing.output import terminal_text
from farpoint._plugins.contracts import Question, Verifier
from farpoint._plugins.given_graph import GivenGraph
from farpoint._plugins.with_exact_lists import unwrapped
from farpoint._questions.detection import answer
from farpoint._questions.result import Result
from farpoint._questions.steps import Built, build, prepare
from farpoint._runtime.errors import InputError
from farpoint._runtime.workers import Workers
from farpoint._search.making import for_question, make_space
from farpoint._search.space import Space, kept_by_parts

from .clock import Clock, TimeLimitError
from .plan import Contender, Plan, Trial
from .quality import Queries
from .rows import FAILED, OK, STEP_PREFIX, TIMEOUT, WRONG, Row, digest, grouped, squared_off

_WARM_UP_SIZES = 64, 1024
"""A warm-up takes an eighth of the objects, within these bounds."""

_ADDED_STEPS = ("exact lists", "bounds")
"""They may follow a build that another library did."""

Answers = dict[str, NDArray[np.int64]]
Asked = list[tuple[str, Question]]
"""Questions, each after the label of the verifier that is to answer it."""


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
    def __init__(self, data: Any, plan: Plan, most: int | None = None) -> None:
        """With `most`, a random sample of so many objects stands for the data."""
        whole = prepare(data, plan.metric, plan.seed, Workers(1), shortcuts=False)
        if whole is None:
            raise InputError("There are no objects to compare on.")
        self.rows: list[Row] = []
        """Those that have finished, which outlast an interrupt."""
        self.scan_rows: list[Row] = []
        """Likewise, of `plan.scan` at the default setting."""
        self._objects, self._plan = whole.objects, plan
        self._metric = whole.metric
        """It may have learned from the data, and all samples share what it learned."""
        # Samples are runs of one order, so that a smaller one lies inside a larger.
        self._order = whole.rng("sample").permutation(len(whole))
        self._size = min(len(whole), most or len(whole))
        self._answers: Answers = {}
        self._warm: set[tuple[str, ...]] = set()

    def run(self) -> None:
        plan = self._plan
        for seed, trial in itertools.product(plan.seeds, plan.trials):
            setting = self.setting(trial, seed)
            if trial is plan.trials[0] and (scan := plan.scan) is not None:
                self.scan_rows += squared_off(
                    list(self.rows_of(scan, setting, _all_of(scan, trial.questions[:1])))
                )
            for contender in plan.contenders:
                for row in self.rows_of(contender, setting, _all_of(contender, trial.questions)):
                    self.rows.append(row)

    def checked_rows(self) -> list[Row]:
        rows = squared_off(self.rows)
        for same_question in grouped((row for row in rows if row["answer"]), ("sample", "r", "k")):
            self._mark_wrong(same_question)
        return rows

    def _tell(self, news: str) -> None:
        if self._plan.progress:
            print(terminal_text(news), file=sys.stderr)

    def setting(self, trial: Trial, seed: int) -> Setting:
        size = self._sample_size(trial.sample)
        space, workers = Clock(trial.threads, None, progress=self._plan.progress).measure(
            lambda workers: self._space(size, seed, workers)
        )
        columns = {"sample": trial.sample, "threads": trial.threads, "size": size, "seed": seed}
        columns |= {"shortcuts": self._plan.shortcuts, "prepare_seconds": sum(workers.seconds.values())}
        return Setting(space, columns)

    def rows_of(self, contender: Contender, setting: Setting, asked: Asked) -> Iterator[Row]:
        """One build, and a row for each of `asked` as soon as it is done."""
        self._tell(
            contender.label + ": {size:,} objects, {threads} threads, seed {seed}".format(**setting.columns)
        )
        for row in self._contender_rows(contender, setting, asked):
            if "error" in row:
                self._tell(f"{row['graph']} + {row['verifier']}: {row['error']}")
            yield setting.columns | row

    def sampled(self, share: float, threads: int) -> Space:
        """A sample's objects with all shortcuts, for work that is not timed."""
        objects = self._sample(self._sample_size(share))
        return make_space(self._metric, objects, self._plan.seed, Workers(threads))

    def _mark_wrong(self, rows: list[Row]) -> None:
        """Where answers differ, no vote is taken: the objects in dispute are counted afresh."""
        answers = [self._answers[key] for key in {row["answer"] for row in rows}]
        if len(answers) == 1:
            return
        named, votes = np.unique(np.concatenate(answers), return_counts=True)
        disputed, first = votes < len(answers), rows[0]
        space = self._space(first["size"], self._plan.seed, Workers(first["threads"]))
        ids, places = np.unique(space.ids[named[disputed]], return_inverse=True)
        is_outlier = ~disputed
        is_outlier[disputed] = space.count_within(ids, first["r"], first["k"])[places] < first["k"]
        for row in rows:
            if errors := len(np.setxor1d(self._answers[row["answer"]], named[is_outlier])):
                row.update(status=WRONG, error=f"It misjudged {errors:,} of the objects.")

    def _sample_size(self, share: float) -> int:
        return max(1, round(share * self._size))

    def _sample(self, size: int) -> Any:
        return self._objects if size >= len(self._order) else self._objects[np.sort(self._order[:size])]

    def _space(self, size: int, seed: int, workers: Workers) -> Space:
        objects = self._sample(size)
        with workers.step("prepare"):
            return make_space(self._metric, objects, seed, workers, shortcuts=self._plan.shortcuts)

    def _contender_rows(self, contender: Contender, setting: Setting, asked: Asked) -> Iterator[Row]:
        space = setting.space
        clock = Clock(setting.columns["threads"], self._plan.time_limit, progress=self._plan.progress)
        self._warm_up(contender, clock, len(space.ids), asked[0][1])
        of_build: Row = {"graph": contender.label}
        built, build_notes = None, []
        with _noting_failure(of_build, "build"):
            built, workers = clock.measure(lambda workers: self._build(contender, space, workers))
            of_build |= _build_figures(contender, built, workers)
            build_notes = _build_notes(contender, of_build) + _compile_notes(clock, "build")
            of_build |= setting.qualities(built)
        for label, question in asked:
            row = of_build | {"verifier": label, "r": question.r, "k": question.k}
            notes = build_notes
            if built is not None:
                with _noting_failure(row, "question"):
                    row |= self._question_figures(built, contender.verifiers[label], question, clock)
                    notes = build_notes + _compile_notes(clock, "question")
            yield row | {"compile_seconds": clock.take_compile_seconds(), "note": " ".join(notes) or None}

    def _warm_up(self, contender: Contender, clock: Clock, size: int, question: Question) -> None:
        """Compile on a few objects, so that a long run seldom has to be thrown away."""
        if (names := (contender.label, *contender.verifiers)) in self._warm:
            return
        self._warm.add(names)
        few = min(size, int(np.clip(size // 8, *_WARM_UP_SIZES)))

        def rehearse(workers: Workers) -> None:
            built = self._build(contender, self._space(few, self._plan.seed, workers), workers)
            for verifier in contender.verifiers.values():
                answer(built, question, verifier, workers)

        # A graph made elsewhere does not fit a sample. Any real fault shows again in the real run.
        with contextlib.suppress(Exception):
            clock.run(rehearse)

    def _build(self, contender: Contender, space: Space, workers: Workers) -> Built:
        if isinstance(unwrapped(contender.builder), GivenGraph) and len(space.ids) < len(self._order):
            raise InputError("A graph made elsewhere fits only the whole data, not a sample.")
        return build(
            for_question(space, workers, cold=True), contender.builder, None, bounds=self._plan.shortcuts
        )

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


def _all_of(contender: Contender, questions: list[Question]) -> Asked:
    return list(itertools.product(contender.verifiers, questions))


def _build_figures(contender: Contender, built: Built, workers: Workers) -> Row:
    steps, counts = {} if built.graph is None else dict(workers.seconds), workers.distances
    if isinstance(given := unwrapped(contender.builder), GivenGraph) and given.build_seconds is not None:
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


def _build_notes(contender: Contender, figures: Row) -> list[str]:
    """What a reader needs in order not to misread the figures."""
    if isinstance(given := unwrapped(contender.builder), GivenGraph):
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
