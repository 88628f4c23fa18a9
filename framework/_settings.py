"""The arguments that `Index` and the one-question functions share, checked and resolved."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from ._contracts import GraphBuilder, Metric, Question, Verifier
from ._errors import InputError
from ._limits import default_threads
from ._pipeline import check_fit
from ._progress import on_terminal
from ._resolve import resolve_graph, resolve_metric, resolve_verifier
from ._workers import Workers
from .inputs import whole_number

MetricLike = str | Metric | Callable[[Any, Any], float]
GraphLike = str | GraphBuilder
VerifierLike = str | Verifier


def checked_question(r: Any, k: Any) -> Question:
    if isinstance(r, bool) or not isinstance(r, numbers.Real) or not r >= 0:  # type: ignore[operator]
        raise InputError(f"r must be a distance: a number, not negative and not NaN. Got {r!r}.")
    return Question(float(r), whole_number("k", k, 1))


@dataclass(frozen=True)
class Settings:
    metric: Metric
    builder: GraphBuilder
    verifier: Verifier
    seed: int
    threads: int | None
    progress: bool | None

    @classmethod
    def resolve(
        cls,
        metric: MetricLike,
        graph: GraphLike,
        verifier: VerifierLike,
        seed: int,
        threads: int | None,
        progress: bool | None,
    ) -> Self:
        settings = cls(
            resolve_metric(metric),
            resolve_graph(graph),
            resolve_verifier(verifier),
            whole_number("seed", seed, 0),
            None if threads is None else whole_number("threads", threads, 1),
            progress,
        )
        check_fit(settings.metric, settings.verifier)
        return settings

    def workers(self) -> Workers:
        progress = on_terminal() if self.progress is None else self.progress
        return Workers(self.threads or default_threads(), progress=progress)
