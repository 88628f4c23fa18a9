"""The three kinds of part that plugins add."""

from __future__ import annotations

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, SupportsIndex, TypeGuard

import numpy as np
from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name, reduced_built_in
from farpoint._search.graph import Graph
from farpoint._search.space import Search, Space
from farpoint.kernels import Packed


@pickled_by_name
class Question(NamedTuple):
    """Which objects have fewer than `k` others within `r`?"""

    r: float
    k: int


class Part:
    """A part's options are its dataclass fields, and the first line of its docstring is its summary."""

    name: str = ""
    aliases: tuple[str, ...] = ()

    def describe(self) -> str:
        """The text that names this part and its changed options, such as `mrpg:degree=40`."""
        fields: tuple[dataclasses.Field[Any], ...] = (
            dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        )
        options = [(field, getattr(self, field.name)) for field in fields if field.init and field.repr]
        changed = [f"{field.name}={value!r}" for field, value in options if _differs(value, field)]
        name = self.name or type(self).__name__
        return f"{name}:{','.join(changed)}" if changed else name

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        return reduced_built_in(self) or super().__reduce_ex__(protocol)


def _differs(value: object, field: dataclasses.Field[Any]) -> bool:
    default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
    is_array = any(getattr(one, "ndim", 0) for one in (value, default))
    return value is not default and (is_array or bool(value != default))


class Metric(Part, ABC):
    """A distance, and the objects that it applies to."""

    triangle_inequality: bool = False
    """Whether it obeys the triangle inequality. Nothing prunes by it otherwise."""

    folds_copies: bool = True
    """Whether identical objects are at distance 0, so that one can stand for them all."""

    takes: str = "any"
    """What to read from a file: `numbers`, `bits`, `text`, `sets`, a mixed `table`, or `any`."""

    def check_columns(self, names: Sequence[str]) -> None:
        """Raise `InputError` if the names of a frame's or a file's columns show that they do not suit it."""

    @abstractmethod
    def prepare(self, data: Any) -> Any:
        """Check the caller's data, and return it as one of the collections of `farpoint.inputs`."""

    @abstractmethod
    def pack(self, objects: Any) -> Packed:
        """Make some prepared objects, at least one, ready to be measured. It must not change them.

        If it has a keyword `estimates`, a small job gives False, and uses only `data`, `distance` and
        `for_queries`. The rest need not be prepared then.
        """


class LearningMetric(Metric, ABC):
    """A metric that depends on the data as a whole: on its variances, ranges or categories."""

    learned: Any = None
    """What `learn` gave, in the copy that prepares and packs. An index saves it for new objects."""

    @abstractmethod
    def learn(self, survey: Callable[[Callable[[Any], Any]], list[Any]]) -> Any:
        """Strings, numbers and arrays, in tuples, lists or dicts. None if there are no objects.

        `survey(function)` calls `function` on each part of the caller's data, which may lie on a cluster, and
        returns the results. So that the answer is the same everywhere, nothing may depend on the division.
        """


def having_learned(metric: Metric, learned: Any) -> Metric:
    other = copy.copy(metric)
    object.__setattr__(other, "learned", learned)  # it may be a frozen dataclass
    return other


def must_learn(metric: Metric) -> TypeGuard[LearningMetric]:
    return isinstance(metric, LearningMetric) and metric.learned is None


def taught(metric: Metric, data: Any) -> Metric:
    """The metric that measures `data`."""
    return (
        having_learned(metric, metric.learn(lambda function: [function(data)]))
        if must_learn(metric)
        else metric
    )


class GraphBuilder(Part, ABC):
    """Makes a proximity graph. The graph is only a hint: a poor one costs time, never exactness."""

    uses_cells: bool = True
    """If false for the verifier too, no cells are made in advance, and the ids keep the input's order."""

    builds_for_one: bool = True
    builds_for_many: bool = True
    """Whether it gives a graph for a single question, and for an index."""

    @abstractmethod
    def build(self, space: Space) -> Graph | NDArray[Any] | None:
        """A graph over the space's ids, or a row of neighbour ids for each object, or None for no graph."""

    def stages(self, space: Space) -> Iterator[tuple[str, Graph | NDArray[Any] | None]]:
        """The graph after each named step of the build. The last is what `build` returns."""
        yield self.describe(), self.build(space)

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        """The builder to use in this one's place. `question` is given when it is the only one to come."""
        return self


class Verifier(Part, ABC):
    """Counts neighbours exactly, for the objects that the graph could not settle."""

    needs_triangle_inequality: bool = False

    uses_cells: bool = True
    """As for a `GraphBuilder`."""

    counts_by_space: bool = False
    """Whether `count` is just `space.count_within`. A ranking then scores the outliers as it finds them."""

    yields_to_all_pairs: bool = False
    """Whether a small job may compare all pairs in its place."""

    @abstractmethod
    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        """Each candidate's number of neighbours. Any number from `k` up serves for "at least k"."""

    def choose(self, space: Space, candidates: NDArray[np.int32], question: Question) -> Verifier:
        """The verifier to use in this one's place."""
        return self

    def search_for(self, space: Space) -> Search | None:
        """A search by an index of its own, to serve `count_within` and `nearest` in the place of the cells.

        `search(space, state)` must offer each open slot of a `Tally` or of exact `Lists` every id that could
        matter to it, each once. It may return False, with `state` untouched, to leave that one to the cells.
        It is asked for anew for each question, so it should keep its index with `space.keep`.
        """
        return None

    def scores(self, space: Space, k: int) -> NDArray[np.float64] | None:
        """Every id's exact score, if it has a quicker way to them than lists. `k` is below the input's size.

        None leaves all of them to `search_for` or the cells, and NaN leaves one.
        """
        return None
