"""The arguments that `Index` and the one-question functions share, checked and resolved."""

import math
import numbers
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Protocol, Self

from farpoint._plugins.contracts import GraphBuilder, Metric, Question, Verifier
from farpoint._plugins.resolve import resolve_graph, resolve_metric, resolve_verifier
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads
from farpoint._runtime.progress import on_terminal
from farpoint._runtime.workers import Workers
from farpoint.inputs import whole_number

from .steps import check_fit


class Shaped(Protocol):
    """An array or a sparse matrix."""

    @property
    def shape(self) -> tuple[int, ...]: ...


MetricLike = str | Metric | Callable[[Any, Any], float]
GraphLike = str | GraphBuilder | os.PathLike[str] | Shaped | tuple[Shaped, Shaped]
VerifierLike = str | Verifier


class Unnamed(str):
    """The name of a default graph, which unlike one that the user gave may be put off."""


USUAL_GRAPH = Unnamed("mrpg")


def checked_question(r: Any, k: Any) -> Question:
    if isinstance(r, bool) or not isinstance(r, numbers.Real) or not r >= 0:  # type: ignore[operator]
        raise InputError(f"r must be a distance: a number, not negative and not NaN. Got {r!r}.")
    is_beyond_floats = isinstance(r, int) and r > sys.float_info.max
    return Question(math.inf if is_beyond_floats else float(r), whole_number("k", k, 1))


def ranked_count(n: Any, size: int) -> int:
    """How many of `size` objects `n` asks for: itself, or if it is a float up to 1, that share rounded up."""
    is_number = isinstance(n, numbers.Real) and not isinstance(n, bool)
    if is_number and not isinstance(n, numbers.Integral) and 0 < n <= 1:
        # By way of its digits, since 0.07 * 100 is above 7 in floating point.
        return math.ceil(Fraction(str(n)) * size)
    if not (is_number and 1 <= n < math.inf and n == int(n)):
        raise InputError(f"n must be a whole number from 1, or a share such as 0.01. Got {n!r}.")
    return min(int(n), size)


@dataclass(frozen=True)
class Settings:
    metric: Metric
    builder: GraphBuilder
    verifier: Verifier
    seed: int
    threads: int | None
    progress: bool | None
    may_be_small: bool = False
    """Whether no graph or verifier was named that a small job would have to use."""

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
        is_free = isinstance(graph, Unnamed) or (
            isinstance(graph, str) and not settings.builder.builds_for_one
        )
        return replace(settings, may_be_small=is_free and settings.verifier.yields_to_all_pairs)

    def workers(self, threads: int | None = None) -> Workers:
        progress = on_terminal() if self.progress is None else self.progress
        return Workers(threads or self.threads or default_threads(), progress=progress)
