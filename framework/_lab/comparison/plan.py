"""What a comparison will run, checked before any of it starts."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from farpoint._plugins.contracts import GraphBuilder, Metric, Part, Question, Verifier
from farpoint._plugins.resolve import resolve_graph, resolve_verifier
from farpoint._plugins.with_exact_lists import with_options
from farpoint._questions.settings import checked_question
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads
from farpoint.inputs import whole_number

PAPER_GRAPHS = ("nsw", "kgraph", "mrpg-basic", "mrpg")
NO_GRAPH = "none"

Kind = TypeVar("Kind", bound=Part)


class Contender(NamedTuple):
    """A graph, and the labelled verifiers that share each build of it."""

    label: str
    builder: GraphBuilder
    verifiers: dict[str, Verifier]


class Trial(NamedTuple):
    """One build of each graph, and the questions put to it."""

    sample: float
    threads: int
    questions: list[Question]


@dataclass(frozen=True)
class Plan:
    metric: Metric
    contenders: list[Contender]
    trials: list[Trial]
    repeats: int
    time_limit: float | None
    shortcuts: bool
    seed: int
    progress: bool

    @property
    def scan(self) -> Contender | None:
        """The scan against which builds are repaid, unless it is a contender already."""
        name = plain_scan(shortcuts=self.shortcuts)
        graphless = (one for one in self.contenders if one.builder.name == NO_GRAPH)
        if any(verifier.name == name for one in graphless for verifier in one.verifiers.values()):
            return None
        return Contender(NO_GRAPH, resolve_graph(NO_GRAPH), {name: resolve_verifier(name)})

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.repeats)

    def describe(self) -> dict[str, Any]:
        return {
            "metric": self.metric.describe(),
            "shortcuts": self.shortcuts,
            "time_limit": self.time_limit,
            "seeds": list(self.seeds),
        }


def plain_scan(*, shortcuts: bool) -> str:
    """The verifier that one would use with no graph: the paper's, or with shortcuts that of `detect`."""
    return "auto" if shortcuts else "linear"


def contenders(graphs: Any, verifiers: Any, baselines: Any, exact_lists: int | None) -> list[Contender]:
    builders, shared = _labelled(graphs, resolve_graph), _labelled(verifiers, resolve_verifier)
    if exact_lists is not None:
        level = {"exact_count": whole_number("exact_lists", exact_lists, 0)}
        builders |= {
            label: with_options(one, level) for label, one in builders.items() if one.name != NO_GRAPH
        }
    if builders and not shared:
        raise InputError("Each graph needs a verifier. Give at least one, such as 'linear'.")
    chosen = {label: Contender(label, builder, dict(shared)) for label, builder in builders.items()}
    if alone := _labelled(baselines, resolve_verifier):
        graphless = chosen.setdefault(NO_GRAPH, Contender(NO_GRAPH, resolve_graph(NO_GRAPH), {}))
        if graphless.builder.name != NO_GRAPH:
            raise InputError(f"The label {NO_GRAPH!r} belongs to the baselines. Give the graph another.")
        graphless.verifiers.update(alone)
    if not chosen:
        raise InputError("There is nothing to compare. Give at least one graph or baseline.")
    return list(chosen.values())


def _labelled(given: Any, resolve: Callable[[Any], Kind]) -> dict[str, Kind]:
    if isinstance(given, Mapping):
        return {str(label): resolve(part) for label, part in given.items()}
    parts: dict[str, Kind] = {}
    for part in map(resolve, [given] if hasattr(given, "shape") else _several(given)):
        label, turn = part.describe(), 1
        while label in parts:
            label, turn = f"{part.describe()} #{turn + 1}", turn + 1
        parts[label] = part
    return parts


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


def _several(given: Any) -> list[Any]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0
    return [given] if is_one else list(given)


def _sweep(name: str, given: Any, check: Callable[[Any], Any]) -> list[Any]:
    if not (values := _several(given)):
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
