"""What is to be run on one data set, checked and spelt out as jobs before any of it starts."""

import itertools
import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from farpoint._plugins.contracts import GraphBuilder, Question
from farpoint._plugins.given_graph import FILE_FORMS
from farpoint._plugins.resolve import resolve_graph
from farpoint._questions.settings import VerifierLike, checked_question
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads
from farpoint.inputs import whole_number

PAPER_GRAPHS = ("nsw", "kgraph", "mrpg-basic", "mrpg")
NO_GRAPH = "none"
"""The label of the baselines, and what a row gives as the graph used when there was none."""


@dataclass(frozen=True, eq=False)
class Contender:
    """A graph, and the labelled verifiers that share each build of it."""

    label: str
    graph: str | GraphBuilder
    verifiers: Mapping[str, VerifierLike]
    family: str = ""
    """The name that the points of one grid share."""
    options: Mapping[str, Any] = field(default_factory=dict)
    scaled: Collection[str] = ()
    """The options that shrink with the sample."""

    def text(self, share: float) -> str:
        """A named graph as `--graph` takes it, for a sample of that `share`."""
        assert isinstance(self.graph, str)
        options = [
            option_text(name, round(value * share) if name in self.scaled else value)
            for name, value in sorted(self.options.items())
        ]
        return self.graph + ("," if ":" in self.graph else ":") * bool(options) + ",".join(options)

    def builder(self, share: float, home: Path) -> GraphBuilder:
        """The path of a graph's file starts from `home`."""
        if not isinstance(self.graph, str):
            return self.graph
        form, colon, rest = (text := self.text(share)).partition(":")
        return resolve_graph(f"{form}:{path_from(home, rest)}" if colon and form in FILE_FORMS else text)


class Trial(NamedTuple):
    """One build of each graph, and the questions put to it."""

    sample: float
    threads: int | None
    """None leaves them to the machine that takes the run."""
    questions: list[Question]


class Job(NamedTuple):
    """What one row measures."""

    contender: Contender
    verifier: str
    sample: float
    threads: int | None
    seed: int
    question: Question
    """In a study that asks by share, its r is the share of outliers that fixes r."""
    key: str = ""
    """Of a job whose row is stored. It stands for all that could change the row, and for no label."""


@dataclass(frozen=True)
class Plan:
    contenders: list[Contender]
    trials: list[Trial]
    seeds: range
    time_limit: float | None
    shortcuts: bool

    def __post_init__(self) -> None:
        if not all(contender.verifiers for contender in self.contenders):
            raise InputError("Each graph needs a verifier. Give at least one, such as 'linear'.")

    def jobs(self) -> Iterator[Job]:
        """Within each repeat the contenders take turns, so that a busy spell falls on them all."""
        for seed, trial, contender in itertools.product(self.seeds, self.trials, self.contenders):
            for verifier, question in itertools.product(contender.verifiers, trial.questions):
                yield Job(contender, verifier, trial.sample, trial.threads, seed, question)

    def describe(self) -> dict[str, Any]:
        return {"shortcuts": self.shortcuts, "time_limit": self.time_limit, "seeds": list(self.seeds)}


def plain_scan(*, shortcuts: bool) -> str:
    """The verifier that one would use with no graph: the paper's, or with shortcuts that of `detect`."""
    return "auto" if shortcuts else "linear"


def option_text(name: str, value: object) -> str:
    return f"{name}={str(value).lower() if isinstance(value, bool) else value}"


def path_from(home: Path, name: str) -> Path:
    return home / Path(name).expanduser()


def seeds(first: Any, repeats: Any) -> range:
    first = whole_number("seed", first, 0)
    return range(first, first + whole_number("repeats", repeats, 1))


def trials(r: Any, k: Any, sample: Any, threads: Any) -> list[Trial]:
    """The defaults, then one setting varied at a time. Only `sample` and `threads` need new builds."""
    radii = _sweep("r", r, lambda value: checked_question(value, 1).r)
    counts = _sweep("k", k, lambda value: checked_question(0, value).k)
    shares = _sweep("sample", sample, _checked_share)
    pools = _sweep("threads", threads, _checked_threads)
    questions = [Question(radius, counts[0]) for radius in radii]
    questions += [Question(radii[0], count) for count in counts[1:]]
    return [
        Trial(shares[0], pools[0], questions),
        *(Trial(share, pools[0], questions[:1]) for share in shares[1:]),
        *(Trial(shares[0], pool, questions[:1]) for pool in pools[1:]),
    ]


def several(given: Any) -> list[Any]:
    is_one = (
        isinstance(given, str | Mapping) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0
    )
    return [given] if is_one else list(given)


def _sweep(name: str, given: Any, check: Callable[[Any], Any]) -> list[Any]:
    if not (values := several(given)):
        raise InputError(f"{name} needs at least one value.")
    return list(dict.fromkeys(map(check, values)))


def _checked_share(share: Any) -> float:
    if not _is_positive(share) or share > 1:
        raise InputError(f"sample must be a share of the objects, above 0 and at most 1, not {share!r}.")
    return float(share)


def _checked_threads(threads: Any) -> int:
    return default_threads() if threads is None else whole_number("threads", threads, 1)


def checked_time_limit(seconds: Any) -> float | None:
    if seconds is not None and not _is_positive(seconds):
        raise InputError(f"The time limit must be a number of seconds above 0, not {seconds!r}.")
    return None if seconds is None else float(seconds)


def _is_positive(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value) > 0
