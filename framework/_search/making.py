"""Makes spaces: from prepared objects, from stored arrays, and from one another."""

from typing import Any, NamedTuple

import numpy as np

from farpoint._runtime.workers import Workers
from farpoint.kernels import Ids
from farpoint.kernels._packed import calibration

from . import lone_scan, partition
from .catalogue import Catalogue, take
from .copies import first_copies
from .partition import Cells, Partition
from .scanner import Scanner
from .space import Indexer, Space, kept_by_parts, partition_of, scanner_of

_WIDE_BYTES = 128


def make_space(metric: Any, objects: Any, seed: int, workers: Workers, *, shortcuts: bool = True) -> Space:
    """A space with its own copy of the prepared `objects`, of which there is at least one.

    Without `shortcuts` nothing is folded or renumbered, as in the paper, and an id is a position.
    """
    if shortcuts:
        return renumbered(folded(metric, objects, seed, workers))
    positions = np.arange(objects.shape[0], dtype=np.int32)
    return Space(
        Catalogue(metric, objects[positions], positions, seed, shortcuts=False), Partition(), workers
    )


def folded(
    metric: Any,
    objects: Any,
    seed: int,
    workers: Workers,
    numbers: Ids | None = None,
    *,
    estimates: bool = True,
) -> Space:
    """A draft for `renumbered` or `compacted`. It may share the prepared `objects`, and hold weightless ones.

    A few copies among wide rows are left in, with no weight, since taking them out would move all the rest.
    """
    positions = np.arange(objects.shape[0], dtype=np.int32)
    first = first_copies(objects) if metric.folds_copies else positions
    is_first = first == positions
    is_wide = isinstance(objects, np.ndarray) and objects[:1].nbytes > _WIDE_BYTES
    if np.count_nonzero(is_first) < len(first) * (0.9 if is_wide and estimates else 1):
        objects, first = take(objects, positions[is_first]), (np.cumsum(is_first, dtype=np.int32) - 1)[first]
    return Space(
        Catalogue(metric, objects, first, seed, numbers=numbers, estimates=estimates), Partition(), workers
    )


def with_estimates(space: Space, workers: Workers) -> Space:
    """A small space as a draft."""
    return Space(
        Catalogue(space.metric, space.objects, space.ids, space._catalogue.seed), Partition(), workers
    )


def compacted(space: Space, *, copy: bool) -> Space:
    """A draft's objects in their order, less the weightless. Without `copy`, it may still share them."""
    if not copy and space.weights.all():
        return space
    catalogue, is_kept = space._catalogue, space.weights > 0
    objects, ids = take(space.objects, np.flatnonzero(is_kept)), (np.cumsum(is_kept, dtype=np.int32) - 1)
    catalogue = Catalogue(space.metric, objects, ids[space.ids], catalogue.seed, numbers=catalogue.numbers)
    return Space(catalogue, Partition(), space._workers)


def renumbered(space: Space, *, coarse: bool = False) -> Space:
    """A copy in which the members of each cell sit together. It uses up `space`, to spare the memory."""
    catalogue, workers = space._catalogue, space._workers
    cells = partition.divide(scanner_of(space), coarse=coarse)
    objects, (ordered, new_ids) = take(space.objects, cells.members), partition.renumbered(cells)
    stored = StoredSpace(objects, new_ids[space.ids], ordered, calibration(catalogue.packed))
    del catalogue.packed
    workers.release_probes()
    return stored.opened(space.metric, catalogue.seed, workers, catalogue.numbers)


class StoredSpace(NamedTuple):
    """A space as plain arrays."""

    objects: Any
    ids: Ids
    cells: Cells
    calibration: tuple[float, ...]

    @classmethod
    def of(cls, space: Space) -> "StoredSpace":
        cells = partition_of(space).cells(scanner_of(space))
        return cls(space.objects, space.ids, cells, calibration(space._catalogue.packed))

    def opened(self, metric: Any, seed: int, workers: Workers, numbers: Ids | None = None) -> Space:
        catalogue = Catalogue(metric, self.objects, self.ids, seed, numbers=numbers)
        if calibration(catalogue.packed) == self.calibration:
            return Space(catalogue, Partition(self.cells), workers)
        centres = self.cells.centres
        return Space(catalogue, Partition(make=lambda scanner: partition.around(scanner, centres)), workers)


def for_question(space: Space, workers: Workers, *, cold: bool = False) -> Space:
    """The same objects with another question's workers. A `cold` space has kept nothing from earlier ones."""
    catalogue = space._catalogue.replaced(kept={}) if cold else space._catalogue
    return Space(catalogue, space._partition, workers, space._indexer)


def indexed_by(indexer: Indexer, space: Space) -> Space:
    """The same space, searched by a verifier's own index wherever that offers one."""
    return Space(space._catalogue, space._partition, space._workers, indexer)


def with_queries(space: Space, queries: Any, *, finds_copies: bool = True) -> tuple[Space, Ids]:
    """A space that can also measure the prepared `queries`, and their ids in it. Only they may be queries.

    They weigh nothing and are members of no cell. So `count_within` and `nearest` find their neighbours
    among the stored objects alone, an identical one included, and they are nobody's neighbours. Without
    `finds_copies`, which takes a pass over those, NaN between identical objects may be an error.
    """
    ids = np.arange(len(space), len(space) + queries.shape[0], dtype=np.int32)
    if not len(ids):
        return space, ids
    catalogue = space._catalogue.with_queries(queries, finds_copies=finds_copies)
    if catalogue.queries is not None:  # the targets are the same, and so are the indexes over them
        catalogue.kept["parts"] = kept_by_parts(space)
    keeps_estimates = catalogue.queries is not None or (
        calibration(catalogue.packed) == calibration(space._catalogue.packed)
    )

    def place(scanner: Scanner) -> Cells:
        cells = partition_of(space).cells(scanner_of(space))
        if keeps_estimates and len(cells.centres) > 1:
            return cells._replace(nearby=partition.nearest_centres(scanner, cells.centres, ids)[0])
        return partition.around(scanner, cells.centres)

    made, workers, indexer = partition_of(space).made, space._workers, space._indexer
    if made is not None and catalogue.queries is not None and len(ids) <= lone_scan.MOST_QUERIES:
        return Space(catalogue, Partition(None, place), workers, indexer, stored_cells=made), ids
    placed = None if made is None else place(Scanner(catalogue, workers))
    return Space(catalogue, Partition(placed, place), workers, indexer), ids
