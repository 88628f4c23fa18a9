"""farpoint as a scikit-learn outlier detector."""

import copy
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils import _safe_indexing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from farpoint._data.frames import (
    column_names,
    holds_vectors,
    in_column_order,
    is_frame,
    named_columns,
    refuse_lazy_frame,
)
from farpoint._pickles import pickled_by_name
from farpoint._plugins.contracts import must_learn
from farpoint._plugins.resolve import resolve_graph, resolve_metric
from farpoint._questions.ranking import ranking_of
from farpoint._questions.result import Ranking, Result
from farpoint._questions.settings import GraphLike, MetricLike, VerifierLike, ranked_count
from farpoint._questions.steps import stats_of
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory
from farpoint._runtime.options import number, whole_number
from farpoint.inputs import as_objects, as_rows

from . import peers
from .functions import detect, scores, top
from .index import Index, remember, stored_in


def _judges_new_data(detector: "OutlierDetector") -> bool:
    if not detector.novelty:
        raise AttributeError("Only novelty=True judges new data. For the training data, use fit_predict.")
    return True


def _judges_training_data(detector: "OutlierDetector") -> bool:
    if detector.novelty:
        raise AttributeError("fit_predict needs novelty=False. With novelty=True, use fit and then predict.")
    return True


def _is_foreign_to_scikit_learn(X: Any) -> bool:
    """Whether it has a column of vectors, or numbers such as bfloat16."""
    if is_frame(X):
        return any(holds_vectors(column) or column.dtype.kind == "V" for _, column in named_columns(X))
    if not hasattr(X, "__array__"):
        return False
    array = np.asarray(X)
    return array.dtype.kind == "V" or (array.ndim == 1 and holds_vectors(array))


def _warn_of_ties(asked: int, flagged: int, size: int, r: float) -> None:
    if flagged < asked:
        warnings.warn(
            f"contamination asks for {asked:,} of {size:,} objects, and flags {flagged:,}: "
            f"scores tie at the cut, {r!r}, and ties are inliers. To flag them all, give a radius "
            "just below it.",
            stacklevel=4,
        )


def _snapshot(objects: Any) -> Any:
    """Safe from later changes to the caller's array or frame."""
    return objects.copy() if hasattr(objects, "copy") else copy.copy(objects)


def _is_precomputed(metric: MetricLike) -> bool:
    return getattr(metric, "name", metric) == "precomputed"


def _weighted_scores(
    objects: Any, copies: NDArray[np.int64], k: int, settings: dict[str, Any], *, is_kept: bool
) -> tuple[Index, NDArray[np.int64], NDArray[np.float64]]:
    """An index of the copies, the object that each of them repeats, and each object's score."""
    metric = settings["metric"]
    if _is_precomputed(metric) or not must_learn(resolve_metric(metric)):
        copies = np.minimum(copies, k + 1)  # further ones would change no score
    row_bytes = 64.0 + getattr(objects, "nbytes", 0) / len(copies)
    require_memory(row_bytes * copies.sum(), f"Repeating the objects as {copies.sum():,} copies")
    picks = np.repeat(np.arange(len(copies)), copies)
    if _is_precomputed(metric):
        if objects.shape[1] != len(copies):
            raise InputError(f"'precomputed' takes a square matrix, not the shape {objects.shape}.")
        objects = objects[:, picks]
    if not is_kept:  # the index answers one question
        builder = resolve_graph(settings["graph"])
        settings = {**settings, "graph": builder if builder.builds_for_one else "none"}
    index, found, is_held = (
        Index(_safe_indexing(objects, picks), **settings),
        np.empty(len(copies)),
        copies > 0,
    )
    found[is_held] = index.scores(k)[copies.cumsum()[is_held] - 1]
    if not is_held.all():
        found[~is_held] = index.score_new(_safe_indexing(objects, np.flatnonzero(~is_held)), k)
    return index, picks, found


@pickled_by_name
class OutlierDetector(OutlierMixin, BaseEstimator):  # type: ignore[misc]
    """Exact outliers by the distance to the k-th nearest neighbour: -1 for an outlier and 1 for an inlier.

    Args:
        n_neighbors: k, the fewest neighbours that an inlier has. If `contamination` sets the radius and the
            objects are too few, it is lowered with a warning.
        radius: r. If None, `contamination` sets it.
        contamination: The share of the training objects to flag, from 0 to 0.5. Ties at the cut are
            inliers, with a warning. The count is rounded up. With 0, the radius is the highest score.
        novelty: False offers `fit_predict`. True keeps an index, and offers `predict`, `decision_function`
            and `score_samples` for new objects.
        metric, graph, verifier, seed, threads: As for `farpoint.detect`.
        p: The power of the Minkowski distance, if `metric` is "minkowski" or the default.
        metric_params: Options for the metric, or keywords for a function.
        n_jobs: Another name for `threads`, with -1 for all and -2 for all but one.

    Attributes:
        radius_: The radius in use.
        offset_: Its negative: `decision_function` is `score_samples` minus this.
        n_neighbors_: k, which `contamination` lowers to the number of other training objects.
        result_: The `Result` or `Ranking` of the training objects.
        decision_scores_: Each training object's score, computed when first read. Until then an estimator
            without an index keeps a copy of the training objects, also in its pickle.
        negative_outlier_factor_: Its negative.
        index_: The `Index` of the training objects, if `novelty` is true.
    """

    result_: Result | Ranking
    # For estimators that were pickled before these existed.
    p: float | None = None
    metric_params: dict[str, Any] | None = None
    n_jobs: int | None = None
    _scores: NDArray[np.float64] | None = None
    _unscored: tuple[Any, dict[str, Any]] | None = None  # the training objects, and the settings of `fit`
    _repeated_columns: NDArray[np.int64] | None = None  # of precomputed distances to weighted objects

    def __init__(
        self,
        n_neighbors: int = 20,
        *,
        radius: float | None = None,
        contamination: float = 0.1,
        novelty: bool = False,
        metric: MetricLike = "l2",
        graph: GraphLike = "auto",
        verifier: VerifierLike = "auto",
        seed: int = 0,
        threads: int | None = None,
        p: float | None = None,
        metric_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors, self.radius, self.contamination = n_neighbors, radius, contamination
        self.novelty, self.metric, self.graph, self.verifier = novelty, metric, graph, verifier
        self.seed, self.threads, self.n_jobs = seed, threads, n_jobs
        self.p, self.metric_params = p, metric_params

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the outliers of `X`, and with them the radius. `y` is ignored.

        `sample_weight` says how many copies each object stands for. One of weight 0 is nobody's neighbour,
        and is judged as a new object. `contamination` counts the copies, so every object is scored. `index_`
        holds at most k + 1 copies of each, or all of them if the metric learns from the data.
        """
        self._check_options()
        settings = {
            "metric": peers.configured_metric(self.metric, self.p, self.metric_params),
            "threads": peers.thread_count(self.threads, self.n_jobs),
            "progress": False,
            **{name: getattr(self, name) for name in ("graph", "verifier", "seed")},
        }
        objects = self._validated(X, reset=True)
        copies = None if sample_weight is None else peers.copy_counts(sample_weight, objects.shape[0])
        k = self._usable_k(objects.shape[0] if copies is None else int(copies.sum()))
        for stale in ("index_", "_scores", "_unscored", "_repeated_columns"):
            self.__dict__.pop(stale, None)
        if copies is None:
            self.result_ = self._fit_plain(objects, k, settings)
        else:
            self.result_ = self._fit_weighted(objects, copies, k, settings)
        if self.novelty:
            remember(self.index_, columns=column_names(X))
        self.n_neighbors_, self.radius_, self.offset_ = k, self.result_.r, -self.result_.r
        return self

    def _fit_plain(self, objects: Any, k: int, settings: dict[str, Any]) -> Result | Ranking:
        if self.novelty:
            self.index_ = Index(objects, **settings)
        else:
            self._unscored = _snapshot(objects), settings
        if (r := self.radius) is not None:
            return self.index_.detect(r, k) if self.novelty else detect(objects, r, k, **settings)
        # With nothing to flag, the radius is the highest score.
        share = self.contamination or 1
        ranking = self.index_.top(share, k) if self.novelty else top(objects, share, k, **settings)
        if not self.contamination:
            return ranking_of(ranking.outliers, ranking.scores, 0, k, ranking.size, ranking.stats)
        _warn_of_ties(len(ranking.scores), int((ranking.scores > ranking.r).sum()), ranking.size, ranking.r)
        return ranking

    def _fit_weighted(
        self, objects: Any, copies: NDArray[np.int64], k: int, settings: dict[str, Any]
    ) -> Result | Ranking:
        """It scores every object, since the share to flag counts the copies."""
        index, picks, found = _weighted_scores(objects, copies, k, settings, is_kept=self.novelty)
        self._scores, size, r = found, len(found), self.radius
        if self.novelty:
            self.index_, self._repeated_columns = (
                index,
                picks if _is_precomputed(settings["metric"]) else None,
            )
        order = np.argsort(-found, kind="stable")
        if r is None:
            total = int(copies.sum())
            asked = ranked_count(float(self.contamination), total) if self.contamination else 0
            r = float(found[order[copies[order].cumsum().searchsorted(asked, "right")]])
            _warn_of_ties(asked, int(copies[found > r].sum()), total, r)
        count = int((found > r).sum())
        stats = stats_of(stored_in(index).workers, stored_in(index).built.graph_name, "none", outliers=count)
        if self.radius is not None:
            return Result(outliers=np.flatnonzero(found > r), r=float(r), k=k, size=size, stats=stats)
        return ranking_of(order, found[order], count, k, size, stats)

    @property
    def decision_scores_(self) -> NDArray[np.float64]:
        """Each training object's distance to its k-th nearest other, as in PyOD: higher is odder."""
        check_is_fitted(self, "result_")
        if (unscored := self._unscored) is not None:
            self._scores, self._unscored = scores(unscored[0], self.n_neighbors_, **unscored[1]), None
        elif self._scores is None and hasattr(self, "index_"):
            self._scores = self.index_.scores(self.n_neighbors_)
        if self._scores is None:
            raise AttributeError("This estimator was pickled without its training objects. Fit it again.")
        return self._scores

    @property
    def negative_outlier_factor_(self) -> NDArray[np.float64]:
        """Minus `decision_scores_`. As in scikit-learn, an outlier's is below `offset_`."""
        return -self.decision_scores_

    @available_if(_judges_training_data)  # type: ignore[untyped-decorator]
    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> NDArray[np.int64]:
        """The verdict on each object of `X`, among the others."""
        result = self.fit(X, sample_weight=sample_weight).result_
        is_outlier = result.to_mask()
        if isinstance(result, Ranking):
            is_outlier[result.outliers] = result.scores > result.r
        return np.where(is_outlier, -1, 1)

    @available_if(_judges_new_data)  # type: ignore[untyped-decorator]
    def predict(self, X: Any) -> NDArray[np.int64]:
        """The verdict on each object of `X`, against the training objects."""
        check_is_fitted(self, "index_")
        result = self.index_.detect_new(self._validated(X, reset=False), self.radius_, self.n_neighbors_)
        return np.where(result.to_mask(), -1, 1)

    @available_if(_judges_new_data)  # type: ignore[untyped-decorator]
    def score_samples(self, X: Any) -> NDArray[np.float64]:
        """Minus the distance to the k-th nearest training object: higher is more normal."""
        check_is_fitted(self, "index_")
        return -self.index_.score_new(self._validated(X, reset=False), self.n_neighbors_)

    @available_if(_judges_new_data)  # type: ignore[untyped-decorator]
    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """The radius minus the distance to the k-th nearest training object: negative for an outlier.

        This is scikit-learn's sign, and the opposite of PyOD's. For PyOD's values, use `-score_samples(X)`.
        """
        scores = self.score_samples(X)
        # Both may be infinite, which is a tie.
        return np.subtract(scores, self.offset_, out=np.zeros(len(scores)), where=scores != self.offset_)  # type: ignore[no-any-return]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = _is_precomputed(self.metric)
        tags.input_tags.sparse = not tags.input_tags.pairwise
        return tags

    def _check_options(self) -> None:
        whole_number("n_neighbors", self.n_neighbors, 1)
        if self.radius is None:
            number(
                "contamination", self.contamination, "a share from 0 to 0.5", lambda share: 0 <= share <= 0.5
            )
        else:
            number("radius", self.radius, "a finite distance, or None", lambda radius: 0 <= radius < np.inf)

    def _validated(self, X: Any, *, reset: bool) -> Any:
        refuse_lazy_frame(X)
        if not reset:
            X = in_column_order(X, self.index_._origin.columns)
        metric = resolve_metric(self.metric)
        metric.check_columns(column_names(X) or ())
        if metric.takes == "numbers":
            rows = as_rows(X, metric.name) if _is_foreign_to_scikit_learn(X) else X
            rows = validate_data(self, rows, accept_sparse="csr", reset=reset)
            return rows if reset or self._repeated_columns is None else rows[:, self._repeated_columns]
        if len(getattr(X, "shape", ())) == 2:
            return validate_data(self, X, skip_check_array=True, reset=reset)
        return X if getattr(X, "ndim", 0) else as_objects(X)

    def _usable_k(self, size: int) -> int:
        """With too few objects every score is infinite, and no radius would set a share of them apart."""
        k = int(self.n_neighbors)
        if self.radius is not None or k < size:
            return k
        if size < 2:
            raise InputError(f"contamination needs at least 2 objects, but n_samples={size}. Give a radius.")
        warnings.warn(f"n_neighbors={k} is lowered to {size - 1}, the number of other objects.", stacklevel=3)
        return size - 1
