"""Which objects have fewer than k others within r?"""

import math

import numpy as np

from farpoint._plugins.contracts import Question, Verifier
from farpoint._runtime.workers import Workers

from .result import Result
from .steps import Built, judge, stats_of


def answer(built: Built, question: Question, verifier: Verifier, workers: Workers) -> Result:
    r, k = question
    if (space := built.space) is None or k >= built.size or math.isinf(r):
        everyone = np.arange(built.size if k >= built.size else 0)
        stats = stats_of(workers, built.graph_name, "none", outliers=len(everyone))
        return Result(outliers=everyone, r=r, k=k, size=built.size, stats=stats)
    verdicts = judge(built.for_question(workers), question, verifier, np.arange(len(space), dtype=np.int32))
    is_outlier = np.zeros(len(space), bool)
    is_outlier[verdicts.outliers] = True
    positions, weights = np.flatnonzero(is_outlier[space.ids]), space.weights[verdicts.verified]
    stats = stats_of(
        workers,
        built.graph_name,
        verdicts.verifier,
        outliers=len(positions),
        false_positives=int(weights[~is_outlier[verdicts.verified]].sum()),
        verified=int(weights.sum()),
    )
    return Result(outliers=positions, r=r, k=k, size=built.size, stats=stats)
