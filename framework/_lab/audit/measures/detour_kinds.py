"""Why a false positive's neighbours lie behind a detour. Each kind is told by trying its remedy."""

import numpy as np

from farpoint._lab.audit.scene import Scene
from farpoint._questions.filter import greedy_counts
from farpoint._search.graph import Graph
from farpoint.kernels import Ids
from farpoint.links import both_ways


def detour_kinds(scene: Scene, graph: Graph, sources: Ids) -> dict[int, str]:
    """For each source, the first key of `DETOURS` that fits."""
    if not len(sources):
        return {}
    space = scene.space
    is_one_way = greedy_counts(space, both_ways(space, graph), sources, scene.r, scene.k) >= scene.k
    kinds = dict.fromkeys(sources[is_one_way].tolist(), "one_way")
    others = sources[~is_one_way].tolist()
    cleared = _cleared_by_true_lists(scene, np.minimum(np.diff(graph.offsets), scene.k), others)
    return kinds | {source: "wrong_links" if source in cleared else "few_links" for source in others}


def _cleared_by_true_lists(scene: Scene, lengths: Ids, sources: list[int]) -> set[int]:
    """Those whose walk would find k, if each object linked to its true nearest, as many as `lengths` says.

    All walks take each hop together, so that the lists are found in batches. None visits over k objects.
    """
    space, cleared = scene.space, set()
    reached, frontiers = {source: {source} for source in sources}, {source: [source] for source in sources}
    while frontiers:
        owners = np.unique(np.concatenate(list(frontiers.values())))
        lists = space.nearest(owners, int(lengths[owners].max())).ids
        nearest = {owner: row[: lengths[owner]] for owner, row in zip(owners.tolist(), lists, strict=True)}
        for source, frontier in list(frontiers.items()):
            met = np.setdiff1d(np.concatenate([nearest[owner] for owner in frontier]), [-1, *reached[source]])
            frontiers[source] = met[space.distances(source, met) <= scene.r].tolist()
            reached[source].update(frontiers[source])
            if space.weights[list(reached[source])].sum() > scene.k:  # the source itself is among them
                cleared.add(source)
            if source in cleared or not frontiers[source]:
                del frontiers[source]
    return cleared
