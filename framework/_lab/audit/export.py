"""A graph, or a part of it, as a networkx graph under the caller's positions."""

from __future__ import annotations

import re
from typing import IO

import networkx as nx
import numpy as np

from farpoint._data.writing.output import terminal_text
from farpoint._questions.filter import Links
from farpoint._runtime.limits import require_memory
from farpoint.inputs import whole_number
from farpoint.kernels import Ids

from .scene import NamedSpace

_BYTES_FOR_A_LINK = 400
_BYTES_FOR_A_WRITTEN_LINK = 1200
_NOT_XML = re.compile("[\ufffe\uffff]")


def chosen_ids(scene: NamedSpace, graph: Links, around: int | None, hops: int) -> Ids:
    """Every id, or those within `hops` links of the object at position `around`."""
    space, hops = scene.space, whole_number("hops", hops, 0)
    if around is None:
        return np.arange(len(space), dtype=np.int32)
    ids: Ids = space.ids[[scene.position_of("around", around)]]
    frontier = ids
    while hops and len(frontier):
        frontier = np.setdiff1d(np.concatenate([_links_from(graph, id_) for id_ in frontier]), ids)
        ids, hops = np.concatenate([ids, frontier]), hops - 1
    return ids


def as_networkx(scene: NamedSpace, graph: Links, ids: Ids) -> nx.DiGraph[int]:
    """The objects `ids`, and the links among them."""
    space = scene.space
    _require_room(int(np.diff(graph.offsets)[ids].sum()), _BYTES_FOR_A_LINK)
    network: nx.DiGraph[int] = nx.DiGraph(metric=space.metric.describe())
    positions = {}
    for id_ in ids[np.argsort(space.positions[ids])].tolist():
        name = scene.name(id_)
        positions[id_] = name["position"]
        text = {} if name["text"] is None else {"text": name["text"]}
        network.add_node(positions[id_], count=int(space.weights[id_]), pivot=bool(graph.pivots[id_]), **text)
    for id_, position in positions.items():
        others = [other for other in _links_from(graph, id_).tolist() if other in positions and other != id_]
        for other, distance in zip(others, space.distances(id_, others).tolist(), strict=True):
            network.add_edge(position, positions[other], distance=distance)
    return network


def write_graphml(network: nx.DiGraph[int], stream: IO[bytes]) -> None:
    """XML cannot hold control characters, so they are spelt out, in `network` too."""
    _require_room(network.number_of_edges(), _BYTES_FOR_A_WRITTEN_LINK)
    for attributes in (network.graph, *network.nodes.values()):
        for key, value in attributes.items():
            if isinstance(value, str):
                attributes[key] = _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], terminal_text(value))
    nx.write_graphml(network, stream, named_key_ids=True)


def _links_from(graph: Links, source: int) -> Ids:
    return graph.links[graph.offsets[source] : graph.offsets[source + 1]]


def _require_room(links: int, bytes_each: int) -> None:
    require_memory(links * bytes_each, f"Exporting {links:,} links, not only those around one object,")
