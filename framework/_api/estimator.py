"""farpoint as a scikit-learn outlier detector."""

import numbers
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from farpoint._parts.resolve import resolve_metric
from farpoint._pipeline.result import Ranking, Result
from farpoint._pipeline.settings import GraphLike, MetricLike, VerifierLike
from farpoint._runtime.errors import InputError
from farpoint._space.frames import (
    column_names,
    holds_vectors,
    in_column_order,
    is_frame,
    named_columns,
    refuse_lazy_frame,
)
from farpoint.inputs import as_objects, as_rows, whole_number

from .index import Index, detect, top

_SETTINGS = ("metric", "graph", "verifier", "seed", "threads")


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


def _warn_of_ties(ranking: Ranking) -> None:
    asked, flagged = len(ranking.scores), int((ranking.scores > ranking.r).sum())
    if flagged < asked:
        warnings.warn(
            f"contamination asks for {asked:,} of {ranking.size:,} objects, and flags {flagged:,}: "
            f"scores tie at the cut, {ranking.r!r}, and ties are inliers. To flag them all, give a radius "
            "just below it.",
            stacklevel=3,
        )


class OutlierDetector(OutlierMixin, BaseEstimator):  # type: ignore[misc]
    """Exact outliers by the distance to the k-th nearest neighbour: -1 for an outlier and 1 for an inlier.

    Args:
        n_neighbors: k, the fewest neighbours that an inlier has.
        radius: r. If None, `contamination` sets it.
        contamination: The share of the training objects to flag, up to 0.5. Ties at the cut are inliers,
            with a warning.
        novelty: False offers `fit_predict`. True keeps an index, and offers `predict`, `decision_function`
            and `score_samples` for new objects.
        metric, graph, verifier, seed, threads: As for `farpoint.detect`.

    Attributes:
        radius_: The radius in use.
        offset_: Its negative: `decision_function` is `score_samples` minus this.
        n_neighbors_: k, which `contamination` lowers to the number of other training objects.
        result_: The `Result` or `Ranking` of the training objects.
        index_: The `Index` of the training objects, if `novelty` is true.
    """

    result_: Result | Ranking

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
    ) -> None:
        self.n_neighbors, self.radius, self.contamination = n_neighbors, radius, contamination
        self.novelty, self.metric, self.graph, self.verifier = novelty, metric, graph, verifier
        self.seed, self.threads = seed, threads

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the outliers of `X`, and with them the radius. `y` is ignored."""
        self._check_options()
        objects = self._validated(X, reset=True)
        k = self._usable_k(objects.shape[0])
        settings: dict[str, Any] = {name: getattr(self, name) for name in _SETTINGS} | {"progress": False}
        share, r = self.contamination, self.radius
        if self.novelty:
            self.index_ = Index(objects, **settings)
            self.index_._origin = self.index_._origin._replace(columns=column_names(X))
            self.result_ = self.index_.top(share, k) if r is None else self.index_.detect(r, k)
        else:
            self.__dict__.pop("index_", None)
            self.result_ = (
                top(objects, share, k, **settings) if r is None else detect(objects, r, k, **settings)
            )
        self.n_neighbors_, self.radius_, self.offset_ = k, self.result_.r, -self.result_.r
        if isinstance(self.result_, Ranking):
            _warn_of_ties(self.result_)
        return self

    @available_if(_judges_training_data)  # type: ignore[untyped-decorator]
    def fit_predict(self, X: Any, y: Any = None) -> NDArray[np.int64]:
        """The verdict on each object of `X`, among the others."""
        result = self.fit(X).result_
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
        """The radius minus the distance to the k-th nearest training object: negative for an outlier."""
        scores = self.score_samples(X)
        # Both may be infinite, which is a tie.
        return np.subtract(scores, self.offset_, out=np.zeros(len(scores)), where=scores != self.offset_)  # type: ignore[no-any-return]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_options(self) -> None:
        whole_number("n_neighbors", self.n_neighbors, 1)
        share, radius = self.contamination, self.radius
        if radius is None and not (isinstance(share, numbers.Real) and 0 < share <= 0.5):
            raise InputError(f"contamination must be a share above 0 and up to 0.5, not {share!r}.")
        if radius is not None and not (isinstance(radius, numbers.Real) and 0 <= radius < np.inf):
            raise InputError(f"radius must be a finite distance, or None. Got {radius!r}.")

    def _validated(self, X: Any, *, reset: bool) -> Any:
        refuse_lazy_frame(X)
        if not reset:
            X = in_column_order(X, self.index_._origin.columns)
        metric = resolve_metric(self.metric)
        metric.check_columns(column_names(X) or ())
        if metric.takes == "numbers":
            rows = as_rows(X, metric.name) if _is_foreign_to_scikit_learn(X) else X
            return validate_data(self, rows, accept_sparse="csr", reset=reset)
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
