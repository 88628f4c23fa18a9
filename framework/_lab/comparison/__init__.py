"""A fair comparison of graphs and verifiers on one data set."""

from collections.abc import Iterable, Mapping
from typing import Any

from farpoint._plugins.resolve import resolve_metric
from farpoint._questions.settings import GraphLike, MetricLike, VerifierLike
from farpoint._runtime.progress import on_terminal
from farpoint.inputs import whole_number

from .machine import describe_machine
from .plan import PAPER_GRAPHS, Plan, checked_time_limit, contenders, trials
from .report import Comparison
from .running import Runner

__all__ = ["Comparison", "compare"]


def compare(
    data: Any,
    r: float | Iterable[float],
    k: int | Iterable[int],
    *,
    metric: MetricLike = "l2",
    graphs: Iterable[GraphLike] | Mapping[str, GraphLike] = PAPER_GRAPHS,
    verifiers: Iterable[VerifierLike] | Mapping[str, VerifierLike] = ("linear",),
    baselines: Iterable[VerifierLike] | Mapping[str, VerifierLike] = (),
    sample: float | Iterable[float] = 1.0,
    threads: int | Iterable[int] | None = None,
    repeats: int = 1,
    time_limit: float | None = None,
    shortcuts: bool = False,
    exact_lists: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Comparison:
    """Time every graph with every verifier, and check that all their answers agree.

    `r`, `k`, `sample` and `threads` each take one value or several. The first is the default, and each of
    the others is tried with the remaining settings at their defaults.

    Args:
        graphs: Anything that `Index` takes as `graph`. A dict gives them labels of your own.
        verifiers: Likewise. Each runs after each graph.
        baselines: Verifiers to run with no graph as well.
        sample: The share of the objects to use, drawn at random.
        repeats: How often to build and ask. Each repeat takes the next seed.
        time_limit: The seconds that one build or one question may take.
        shortcuts: Whether all contenders get what `Index` adds to the paper's method: folded copies,
            renumbered objects, screens and learned bounds. Otherwise none does.
        exact_lists: How many objects get exact lists in every graph: 0 for none. By default each graph has
            its own, so MRPG has some and the others have none.
    """
    plan = Plan(
        resolve_metric(metric),
        contenders(graphs, verifiers, baselines, exact_lists),
        trials(r, k, sample, threads),
        whole_number("repeats", repeats, 1),
        checked_time_limit(time_limit),
        bool(shortcuts),
        whole_number("seed", seed, 0),
        on_terminal() if progress is None else progress,
    )
    runner = Runner(data, plan)

    def so_far(*, interrupted: bool) -> Comparison:
        about = plan.describe() | describe_machine() | {"interrupted": interrupted, "scan": runner.scan_rows}
        return Comparison(runner.checked_rows(), about)

    try:
        runner.run()
    except KeyboardInterrupt as interrupt:
        if runner.rows:
            interrupt.comparison = so_far(interrupted=True)  # type: ignore[attr-defined]
            interrupt.add_note("The `comparison` attribute of this exception holds what had finished.")
        raise
    return so_far(interrupted=False)
