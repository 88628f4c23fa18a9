"""Distinct objects, packed by their metric. Nothing here belongs to one question."""

import copy
import functools
import inspect
import sys
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from farpoint._data.sparse_rows import is_sparse
from farpoint._runtime.errors import InputError
from farpoint.kernels import Ids, Packed, aligned_zeros, run_chunks
from farpoint.kernels._probe import stretch_for

from .copies import first_copies
from .faults import abbreviated

_SPARE_WEIGHTS = 1024


class Catalogue:
    """The objects with the ids 0 to `len(catalogue) - 1`: the stored ones, and then any outside queries.

    Args:
        metric: A `farpoint.Metric`.
        objects: The prepared objects, by id.
        ids: The id of each input position.
        numbers: Where each of those positions lies in the user's data, if these are only a part of it.
        shortcuts: False allows only what the paper does: no cells, and no screens.
        estimates: False is for a small job, which uses only the reference distance, and no shortcuts.
    """

    def __init__(
        self,
        metric: Any,
        objects: Any,
        ids: Ids,
        seed: int,
        *,
        numbers: Ids | None = None,
        shortcuts: bool = True,
        estimates: bool = True,
    ) -> None:
        self.metric, self.objects, self.ids, self.seed = metric, objects, ids, seed
        self.shortcuts, self.estimates = shortcuts and estimates, estimates
        is_spared = not estimates and "estimates" in inspect.signature(metric.pack).parameters
        self.packed: Packed = metric.pack(objects, estimates=False) if is_spared else metric.pack(objects)
        self.form = self.packed.form
        self.weights = np.bincount(ids, minlength=objects.shape[0])
        self.weights.flags.writeable = False
        self.originals = None if metric.folds_copies else first_copies(objects)
        self.stretch = stretch_for(self.packed.sizes)
        self.queries: Any = None
        """Outside objects that `packed` holds apart from `objects`. The kernels number them from 0."""
        self.numbers = numbers
        self.kept: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def first_query(self) -> int:
        """The id of the object that the kernels know as query 0."""
        return 0 if self.queries is None else int(self.objects.shape[0])

    @property
    def sizes(self) -> Ids | None:
        """Those of the objects from `first_query` on."""
        return self.packed.sizes

    @property
    def prunes(self) -> bool:
        """Whether the estimates obey the triangle inequality, within their error."""
        return bool(self.metric.triangle_inequality or self.packed.triangle_inequality)

    @functools.cached_property
    def positions(self) -> NDArray[np.int64]:
        first = np.full(len(self), len(self.ids))
        np.minimum.at(first, self.ids, np.arange(len(self.ids)))
        return first

    def name(self, id_: int) -> str:
        """An object, as a message refers to it."""
        if self.queries is not None and id_ >= self.first_query:
            return f"the new object ({abbreviated(self.queries, id_ - self.first_query)})"
        if not self.weights[id_]:
            return f"the new object ({abbreviated(self.objects, id_)})"
        number = self.positions[id_] if self.numbers is None else self.numbers[self.positions[id_]]
        return f"object {number} ({abbreviated(self.objects, id_)})"

    def replaced(self, **changes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def with_queries(self, queries: Any, *, finds_copies: bool) -> "Catalogue":
        """These objects, followed by the prepared `queries`, which weigh nothing."""
        queries = _in_form_of(queries, self.objects)
        for_queries = self.packed.for_queries
        # A plugin may pack changed rows by a built-in metric, which would not change the queries likewise.
        is_borrowed = _is_built_in(for_queries) and not _is_built_in(self.metric.pack)
        packed = None if for_queries is None or is_borrowed else for_queries(queries)
        if not packed:
            both = joined([self.objects, queries])
            return Catalogue(
                self.metric,
                both,
                self.ids,
                self.seed,
                numbers=self.numbers,
                shortcuts=self.shortcuts,
                estimates=self.estimates,
            )
        needs_originals = finds_copies and self.originals is not None
        return self.replaced(
            packed=packed,
            queries=queries,
            weights=self._weights_and_zeros(queries.shape[0]),
            originals=first_copies(joined([self.objects, queries])) if needs_originals else None,
            stretch=min(self.stretch, stretch_for(packed.sizes)),
            kept={},
        )

    def _weights_and_zeros(self, count: int) -> NDArray[np.int64]:
        """Calls with few queries share one array, and so copy nothing."""
        padded = self.kept.get("padded weights") if count <= _SPARE_WEIGHTS else None
        if padded is None:
            padded = np.concatenate([self.weights, np.zeros(max(count, _SPARE_WEIGHTS), np.int64)])
            padded.flags.writeable = False
            if count <= _SPARE_WEIGHTS:
                self.kept["padded weights"] = padded
        return padded[: len(self) + count]


def _is_built_in(function: Any) -> bool:
    return str(getattr(function, "__module__", "")).startswith("farpoint.")


def joined(collections: Sequence[Any]) -> Any:
    """Prepared collections, one after another, with every value kept. Sparse if the first is."""
    alike = [_in_form_of(objects, collections[0]) for objects in collections]
    return (
        sys.modules["scipy.sparse"].vstack(alike, format="csr")
        if is_sparse(alike[0])
        else np.concatenate(alike)
    )


def form_of(objects: Any) -> str:
    return f"rows of width {objects.shape[1]:,}" if objects.ndim == 2 else "strings, sets or other objects"


def _in_form_of(objects: Any, model: Any) -> Any:
    if objects.shape[1:] != model.shape[1:]:
        raise InputError(
            f"Cannot compare {form_of(objects)} with {form_of(model)}. Give all objects in the same form, "
            "and sets as `set`: lists of zeros and ones are read as rows."
        )
    if is_sparse(model):
        return sys.modules["scipy.sparse"].csr_array(objects)
    return objects.toarray() if is_sparse(objects) else objects


def take(objects: Any, ids: Ids) -> Any:
    """`objects[ids]`, as a collection of its own."""
    if not (isinstance(objects, np.ndarray) and objects.flags.c_contiguous and objects.dtype.kind in "biuf"):
        return objects[ids]
    taken = aligned_zeros((len(ids), *objects.shape[1:]), objects.dtype)  # its rows span fewer cache lines

    def copy_rows(start: int, stop: int) -> None:
        objects.take(ids[start:stop], 0, taken[start:stop], "clip")  # with "clip" it needs no buffer

    run_chunks(copy_rows, len(ids), max(1, 2**22 // objects[:1].nbytes))
    return taken
