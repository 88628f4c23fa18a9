"""An index, which is asked again and again."""

import dataclasses
import math
import operator
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name
from farpoint._questions import export, new_objects, steps
from farpoint._questions.curve import USUAL_SAMPLE, Curve, sampled_curve, warn_if_most_are_outliers
from farpoint._questions.detection import answer
from farpoint._questions.explain import described, nearest_count
from farpoint._questions.nearest import Nearest, all_nearest
from farpoint._questions.origin import Origin
from farpoint._questions.ranking import rank
from farpoint._questions.result import Ranking, Result
from farpoint._questions.settings import (
    USUAL_GRAPH,
    GraphLike,
    MetricLike,
    Settings,
    VerifierLike,
    checked_question,
    ranked_count,
)
from farpoint._questions.steps import Built
from farpoint._runtime.workers import Workers
from farpoint._search import all_pairs
from farpoint._search.making import with_estimates
from farpoint._search.space import is_small, partition_of, scanner_of
from farpoint.inputs import whole_number

from .functions import prepared, scores_by_position
from .store import contents, pickled


@pickled_by_name
class Index:
    """A proximity graph over its own copy of `data`, which answers any number of questions.

    Over at most 2,500 objects, the default graph is put off until something needs it.

    Args:
        data: An array, data frame or sparse matrix with a row for each object, or a list of objects.
        labels: A name for each object, which results repeat. By default, a pandas frame's index.
        metric: A registered name, a configured metric, or a function of two objects.
        graph: A registered name or a configured builder. A name may carry options: `"mrpg:degree=40"`.
        verifier: Likewise.
        seed: Fixes the graph. Like `graph`, `verifier` and `threads`, it never changes an answer.
        threads: By default, as many as this process may use.
        progress: Whether to draw progress bars. By default, if standard error is a terminal.
    """

    def __init__(
        self,
        data: Any,
        *,
        labels: Iterable[Any] | None = None,
        metric: MetricLike = "l2",
        graph: GraphLike = USUAL_GRAPH,
        verifier: VerifierLike = "auto",
        seed: int = 0,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        settings = Settings.resolve(metric, graph, verifier, seed, threads, progress)
        bare, origin, workers = prepared(data, labels, settings, is_kept=True)
        self._contents = with_graph(bare, origin, settings, workers)

    def __len__(self) -> int:
        return self._contents.built.size

    def __repr__(self) -> str:
        metric, graph = self._settings.metric.describe(), self._contents.built.graph_to_be
        return f"<farpoint.Index of {len(self):,} objects, metric {metric!r}, graph {graph!r}>"

    @property
    def build_seconds(self) -> dict[str, float]:
        """The build's wall time by step."""
        return contents_of(self, with_links=True).build_seconds

    @build_seconds.setter
    def build_seconds(self, steps: dict[str, float]) -> None:
        self._contents = contents_of(self, with_links=True)._replace(build_seconds=steps)

    @property
    def build_distances(self) -> dict[str, int]:
        """The distances and estimates that the build computed, by step."""
        return contents_of(self, with_links=True).build_distances

    @build_distances.setter
    def build_distances(self, steps: dict[str, int]) -> None:
        self._contents = contents_of(self, with_links=True)._replace(build_distances=steps)

    @property
    def nbytes(self) -> int:
        """The memory that the index holds beyond the objects themselves."""
        built = contents_of(self, with_links=True).built
        if built.space is None:
            return 0
        cells = partition_of(built.space).made or ()
        parts = (built.graph, built.bounds, built.space.ids, built.space.weights, *cells)
        return sum(part.nbytes for part in parts if part is not None)

    def detect(self, r: float, k: int, *, explain: bool | int = False) -> Result:
        """Find the objects that have fewer than `k` others at a distance of `r` or less."""
        asked, listed = checked_question(r, k), nearest_count(explain)
        built, workers = self._for_one_question()
        warn_if_most_are_outliers(built.space, asked)
        result = answer(built, asked, self._settings.verifier, workers)
        return described(result, built.space, self._origin, listed)

    def top(self, n: float, k: int, *, explain: bool | int = False) -> Ranking:
        """Rank the `n` objects farthest from their `k`-th nearest other. `n` is a count, or a share."""
        count, k, listed = ranked_count(n, len(self)), whole_number("k", k, 1), nearest_count(explain)
        built, workers = self._for_one_question()
        ranking = rank(built, count, k, self._settings.verifier, workers)
        return described(ranking, built.space, self._origin, listed)

    def scores(self, k: int) -> NDArray[np.float64]:
        """Each object's exact distance to its `k`-th nearest other, in the order of the data."""
        k, built = whole_number("k", k, 1), self._for_one_question()[0]
        return self._origin.spread(scores_by_position(built, k, self._settings.verifier))

    def nearest(self, k: int) -> Nearest:
        """Each object's exact `k` nearest others, in the order of the data."""
        found = all_nearest(self._for_one_question()[0], whole_number("k", k, 1))
        positions, spread = self._origin.rows_at(found.positions), self._origin.spread
        return Nearest(positions=spread(positions, -1), distances=spread(found.distances))

    def curve(self, k: int, *, sample: int = USUAL_SAMPLE) -> Curve:
        """Estimate the share of outliers at each radius, from the exact scores of a `sample`."""
        k, sample = whole_number("k", k, 1), whole_number("sample", sample, 1)
        built, workers = self._for_one_question()
        return sampled_curve(built, k, sample, workers)

    def detect_new(self, data: Any, r: float, k: int, *, explain: bool | int = False) -> Result:
        """Find the objects of `data` that have fewer than `k` stored objects within `r`.

        They are not added to the index, and are not one another's neighbours. A frame's columns are matched
        by name, and other names are an error. A pandas Series of those names, such as `frame.iloc[0]`, is one
        row. Arrays go by the order of their columns, as do frames whose columns are merely numbered.

        Up to six objects scan their nearest cells one by one. More are filtered with the graph and scanned
        together, which is cheaper for each. If a k-d tree or inverted lists suit the data, the first call
        makes them. The stored objects are packed again only if the metric has no `for_queries`, or if the new
        values would overflow the stored number type.
        """
        return new_objects.detect_new(
            stored_in(self, data), data, checked_question(r, k), nearest_count(explain)
        )

    def score_new(self, data: Any, k: int) -> NDArray[np.float64]:
        """The exact distance from each object of `data` to its `k`-th nearest stored object."""
        return new_objects.score_new(stored_in(self, data), data, whole_number("k", k, 1))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the index with its objects, for `farpoint.load`. A failure leaves an old file whole.

        Objects and the members of sets may be strings, numbers, bytes, None and arrays, or tuples, lists,
        sets and dicts of these. Any other is refused. Labels of other types, such as dates, become text.
        """
        from farpoint._data.writing.output import atomic_output

        with atomic_output(path, binary=True) as stream:
            contents.write(stream, contents_of(self))

    def graph_matrix(self) -> Any:
        """The graph as a SciPy CSR array. Row i holds the distance along each link from position i."""
        return export.graph_matrix(contents_of(self, with_links=True).built)

    def save_graph(self, path: str | os.PathLike[str]) -> None:
        """Write `graph_matrix` to .npz, or its links with their distances to .csv, .tsv or .txt."""
        export.save_graph(contents_of(self, with_links=True).built, path)

    def __getstate__(self) -> dict[str, Any]:
        added = {name: value for name, value in vars(self).items() if name != "_contents"}
        return {**added, "_state": pickled.state_of(contents_of(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        added = dict(state)  # what a subclass or a user set
        own = added.pop("_state") if "_state" in added else pickled.take_released_state(added)
        vars(self).update(added, _contents=pickled.contents_of(own))

    @property
    def _settings(self) -> Settings:
        return self._contents.settings

    @property
    def _origin(self) -> Origin:
        return self._contents.origin

    def _for_one_question(self) -> tuple[Built, Workers]:
        workers = self._settings.workers()
        return self._built_for(len(self)).for_question(workers), workers

    def _built_for(self, queries: float) -> Built:
        """A small index stops being one when all pairs for so many `queries` would take too long."""
        space, put_off = self._contents.built.space, self._contents.built.put_off
        if put_off and space and not all_pairs.stays_small(scanner_of(space).catalogue, queries):
            # Threads that meet here each build the same graph. A lock could be held across a fork.
            self._contents = _grown(self._contents)
        return self._contents.built


def stored_in(index: Index, new: Any = ()) -> new_objects.Stored:
    """It keeps the threads of the build or load: finding their number again takes as long as an answer."""
    built = index._built_for((getattr(new, "shape", None) or [operator.length_hint(new)])[0])
    workers = index._settings.workers(1 if built.space is None else scanner_of(built.space).workers.threads)
    return new_objects.Stored(index._settings, built, index._origin, workers)


def remember(index: Index, **origin: Any) -> None:
    """Note more of where the objects came from: some fields of `Origin`."""
    index._contents = index._contents._replace(origin=index._origin._replace(**origin))


def contents_of(index: Index, *, with_links: bool = False) -> contents.Contents:
    """`with_links`, a graph that was put off is built first."""
    built = index._built_for(math.inf if with_links else 0).for_question(index._settings.workers())
    return index._contents._replace(built=built)


def with_graph(bare: Built, origin: Origin, settings: Settings, workers: Workers) -> contents.Contents:
    """The contents of an index: the objects of `bare`, and the graph that `settings` name."""
    space = bare.for_question(workers).space
    if space is not None and is_small(space) and not settings.may_be_small:
        with workers.step("prepare"):
            use = steps.Use(settings.builder, settings.verifier, is_kept=True)
            space = steps.arranged(with_estimates(space, workers), use)
    if space is not None and is_small(space):
        built = Built(space, put_off=settings.builder.choose(space, None))
    else:
        built = steps.build(space, settings.builder, None, bounds=True)
    workers.release_probes()
    return contents.Contents(settings, built, origin, workers.seconds, workers.distances)


def _grown(small: contents.Contents) -> contents.Contents:
    if small.built.put_off is None:
        return small
    settings = dataclasses.replace(small.settings, builder=small.built.put_off, may_be_small=False)
    return with_graph(small.built, small.origin, settings, settings.workers())


def load(
    path: str | os.PathLike[str],
    *,
    metric: MetricLike | None = None,
    verifier: VerifierLike = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> Index:
    """Open a file that `Index.save` or `farpoint build` wrote, by memory map.

    A file holds no code. If the index was built with a function or an unregistered metric, give it again as
    `metric`. It must be the same distance: up to 64 pairs are compared, which catches most mistakes. The
    other keywords are those of `Index`, and are not saved in the file.

    If `farpoint build` skipped rows of its file, positions still count them. `to_mask()`, `scores` and
    `nearest` then run to the last row that was kept, with NaN as a skipped row's score and -1 as its nearest.
    """
    index = object.__new__(Index)
    index._contents = contents.read(path, metric, verifier, threads, progress)
    if not index._settings.may_be_small:
        index._contents = _grown(index._contents)
    return index
