"""What users of scikit-learn and PyOD pass to an estimator, in farpoint's own terms."""

import dataclasses
import functools
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import Part
from farpoint._plugins.resolve import resolve_metric
from farpoint._questions.settings import MetricLike
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import default_threads
from farpoint._runtime.options import number


def configured_metric(metric: MetricLike, p: float | None, metric_params: Any) -> MetricLike:
    """`p` is for "minkowski", which is the peers' default, and so for ours too. Other metrics ignore it."""
    if not (metric_params is None or isinstance(metric_params, Mapping)):
        raise InputError(f"metric_params must be a dict of the metric's options, not {metric_params!r}.")
    options = dict(metric_params or {})
    if isinstance(metric, str) and metric in ("l2", "minkowski") and (p is not None or "p" in options):
        metric, options = "minkowski", {"p": p, **options}
    if not options:
        return metric
    if callable(metric) and not isinstance(metric, Part):
        return functools.update_wrapper(functools.partial(metric, **options), metric, ("__name__",), ())
    found: Any = resolve_metric(metric)
    offered = [field.name for field in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
    if unknown := [repr(name) for name in options if name not in offered]:
        raise InputError(
            f"metric_params has {', '.join(unknown)}, but the options of {found.name!r} are: "
            f"{', '.join(offered) or 'none'}."
        )
    return dataclasses.replace(found, **options)  # type: ignore[no-any-return]


def thread_count(threads: int | None, n_jobs: Any) -> int | None:
    """As in joblib, -1 is all processors and -2 all but one."""
    if n_jobs is None:
        return threads
    if threads is not None:
        raise InputError("n_jobs is another name for threads. Give only one of them.")
    wanted = "a number of threads, or -1 for all"
    number(
        "n_jobs",
        n_jobs,
        wanted,
        lambda count: isinstance(count, numbers.Integral) and count is not True and count != 0,
    )
    return int(n_jobs) if int(n_jobs) > 0 else max(1, default_threads() + 1 + int(n_jobs))


def copy_counts(sample_weight: Any, size: int) -> NDArray[np.int64]:
    """How many copies each of `size` objects stands for."""
    try:
        weights = np.asarray(sample_weight, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must be whole numbers of copies ({error}).") from None
    if weights.shape not in ((), (size,)):
        raise InputError(
            f"sample_weight has shape {weights.shape}. Give one weight for each of {size:,} objects."
        )
    weights = np.broadcast_to(weights, size)
    if (is_bad := ~((weights >= 0) & (weights == np.floor(weights)) & (weights < 2**53))).any():
        raise InputError(
            f"sample_weight must be whole numbers of copies, from 0, but object {is_bad.argmax()} has "
            f"{weights[is_bad.argmax()]:g}. Scale and round the weights."
        )
    if not 0 < weights.sum() < 2**62:
        raise InputError(
            f"sample_weight must not be all zero, nor sum to 2**62, but sums to {weights.sum():g}."
        )
    return weights.astype(np.int64)
