"""What a graph's false positives cost."""

import numpy as np

from farpoint._lab.audit.figures import Cost
from farpoint._lab.audit.scene import Scene
from farpoint._lab.clock import Clock
from farpoint._plugins.contracts import Question
from farpoint._plugins.resolve import resolve_verifier
from farpoint._questions.steps import Built, judge
from farpoint._search.graph import Graph
from farpoint._search.space import Space, scanner_of
from farpoint.kernels import Ids

_MOST_RUNS, _LONG_ENOUGH = 3, 2.0
"""The quickest of a few runs counts, unless they have taken this many seconds already."""


def clock_for(space: Space) -> Clock:
    workers = scanner_of(space).workers
    return Clock(workers.threads, None, progress=workers.progress)


def cost_of(scene: Scene, graph: Graph, false_positives: Ids) -> Cost:
    """The time of the whole question, and that of verifying the false positives alone."""
    everyone = np.arange(len(scene.space), dtype=np.int32)
    whole = _seconds(scene, Built(scene.space, graph=graph), everyone)
    own = _seconds(scene, Built(scene.space), false_positives)
    return Cost(seconds=min(own, whole), question_seconds=whole)


def _seconds(scene: Scene, built: Built, ids: Ids) -> float:
    clock, question, verifier = clock_for(scene.space), Question(scene.r, scene.k), resolve_verifier("auto")
    runs: list[float] = []
    while len(runs) < _MOST_RUNS and sum(runs) < _LONG_ENOUGH:
        _, workers = clock.measure(lambda own: judge(built.for_question(own), question, verifier, ids))
        runs.append(sum(workers.seconds.values()))
    return min(runs)
