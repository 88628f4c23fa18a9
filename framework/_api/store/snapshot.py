"""A built index as plain arrays, and back. Files and pickles share it."""

from typing import Any, NamedTuple

import numpy as np

from farpoint._plugins.resolve import registered_graph
from farpoint._questions.bounds import RUNGS, learn_bounds
from farpoint._questions.settings import Settings
from farpoint._questions.steps import Built
from farpoint._runtime.errors import InputError
from farpoint._search import partition
from farpoint._search.catalogue import Catalogue
from farpoint._search.graph import Graph, trusted_lists
from farpoint._search.making import StoredSpace
from farpoint._search.partition import Partition
from farpoint._search.space import Space, scanner_of
from farpoint.kernels import Ids, Values
from farpoint.kernels._packed import calibration

from .container import Arrays, Damaged, Fields

_WITNESSES = 64
_ROUNDING = 1e-9
"""How far two machines' or versions' reference distances may differ, and still be of one metric."""


class PlainIndex(NamedTuple):
    objects: Any  # None if there are none
    graph_name: str
    arrays: Arrays


def take(built: Built) -> PlainIndex:
    if (space := built.space) is None:
        return PlainIndex(None, built.graph_name, {})
    pairs = space.rng("witnesses").integers(len(space), size=(min(_WITNESSES, len(space)), 2), dtype=np.int32)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    _, _, cells, calibrated = StoredSpace.of(space)
    arrays: Arrays = {
        "ids": space.ids,
        "witnesses.pairs": pairs,
        "witnesses.distances": _measured(space, pairs),
        "calibration": np.array(calibrated),
        "cells.centres": cells.centres,
        "cells.starts": cells.starts,
        "cells.members": cells.members,
        "cells.radii": cells.radii,
        "cells.nearby": cells.nearby,
    }
    if (graph := built.graph) is not None:
        assert graph.pivots is not None
        arrays |= {"graph.offsets": graph.offsets, "graph.links": graph.links, "graph.pivots": graph.pivots}
        if (lists := graph.exact) is not None:
            arrays |= {
                "exact.owners": lists.owners,
                "exact.ids": lists.ids,
                "exact.distances": lists.distances,
            }
    if built.bounds is not None:
        arrays |= {"bounds.rungs": np.array(RUNGS, np.int64), "bounds.values": built.bounds}
    if built.put_off is not None:
        arrays["is_small"] = np.ones(1, bool)
    return PlainIndex(space.objects, built.graph_to_be, arrays)


def restore(snapshot: PlainIndex, settings: Settings) -> Built:
    """Check every id and offset, and work out again whatever today's arithmetic would not reproduce."""
    if snapshot.objects is None:
        return Built(None, snapshot.graph_name)
    fields, size, workers = Fields(snapshot.arrays), snapshot.objects.shape[0], settings.workers()
    ids = fields.ids("ids", range(size), None)
    if len(ids) < max(size, 1) or not np.bincount(ids, minlength=size).all():
        raise Damaged("an object has no position")
    catalogue = Catalogue(
        settings.metric, snapshot.objects, ids, settings.seed, estimates="is_small" not in fields
    )
    space = Space(catalogue, Partition(), workers)
    same_distances = _witnesses_agree(space, fields)
    if not catalogue.estimates:
        return Built(space, put_off=registered_graph(snapshot.graph_name))
    same_estimates = same_distances and np.array_equal(
        fields.array("calibration", np.float64, None), calibration(catalogue.packed)
    )
    with space.step("cells"):
        cells = _cells_of(space, fields, same_estimates)
    space = Space(catalogue, Partition(cells), workers, settings.verifier.search_for)
    graph, bounds = None, None
    if "graph.links" in fields:
        graph = _graph_of(space, fields, same_distances)
        if same_estimates and np.array_equal(fields.array("bounds.rungs", np.int64, None), RUNGS):
            bounds = fields.array("bounds.values", np.float32, len(RUNGS), size)
        else:
            with space.step("bounds"):
                bounds = learn_bounds(space, graph)
    workers.release_probes()
    return Built(space, snapshot.graph_name, graph, bounds)


def _measured(space: Space, pairs: Ids) -> Values:
    return np.array([space.distances(one, [other])[0] for one, other in pairs], np.float64)


def _witnesses_agree(space: Space, fields: Fields) -> bool:
    """Whether some stored distances come out the same to the last bit. It is an error if they are far off."""
    pairs = fields.ids("witnesses.pairs", range(len(space)), None, 2)
    then, now = fields.array("witnesses.distances", np.float64, len(pairs)), _measured(space, pairs)
    if not np.allclose(now, then, rtol=_ROUNDING, atol=_ROUNDING * then[np.isfinite(then)].max(initial=0)):
        raise InputError(
            f"The metric {space.metric.describe()!r} gives other distances than when the index was built. "
            "Use the same metric, or build the index again."
        )
    return np.array_equal(now, then)


def _cells_of(space: Space, fields: Fields, same_estimates: bool) -> partition.Cells:
    size = len(space)
    centres = fields.ids("cells.centres", range(size), None)
    count = len(centres)
    if not 0 < count < 2**15 or len(np.unique(centres)) < count:
        raise Damaged("its cells' centres are repeated, too few or too many")
    nearby = fields.ids("cells.nearby", range(-1, count), size, None)
    if not same_estimates or nearby.shape[1] != partition.NEARBY:
        return partition.around(scanner_of(space), centres)
    members = fields.ids("cells.members", range(size), size)
    if nearby[:, 0].min() < 0 or not np.bincount(members, minlength=size).all():
        raise Damaged("an object is in no cell")
    starts = fields.offsets("cells.starts", np.int32, count, size)
    return partition.Cells(centres, starts, members, fields.array("cells.radii", np.float64, count), nearby)


def _graph_of(space: Space, fields: Fields, same_distances: bool) -> Graph:
    size, lists = len(space), None
    links = fields.ids("graph.links", range(size), None)
    offsets = fields.offsets("graph.offsets", np.int64, size, len(links))
    if same_distances and "exact.owners" in fields:
        owners = fields.ids("exact.owners", range(size), None)
        listed = fields.ids("exact.ids", range(-1, size), len(owners), None)
        if not listed.shape[1]:
            raise Damaged("its exact lists are empty")
        distances = fields.array("exact.distances", np.float64, *listed.shape)
        lists = trusted_lists(space.ids, owners, listed, distances)
    return Graph(offsets, links, fields.array("graph.pivots", bool, size), lists)
