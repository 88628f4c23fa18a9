"""A built graph by the caller's positions."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory
from farpoint.kernels import Ids, Probe, Values, distances, kernel

from .steps import Built

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".edges": " ", ".edgelist": " "}


def graph_matrix(built: Built) -> Any:
    """Each copy gets its object's links, after a link to the next copy. Links lead to first copies."""
    from scipy import sparse

    space, graph = built.space, built.graph
    if space is None or graph is None:
        return sparse.csr_array((built.size, built.size))
    require_memory(40 * int(np.diff(graph.offsets) @ space.weights), "Exporting the graph")
    lengths = np.empty(len(graph.links))
    space.run(lambda probe, a, b: _measure(probe, graph.offsets, graph.links, a, b, lengths), len(space))
    by_id = sparse.csr_array((lengths, space.positions[graph.links], graph.offsets), (len(space), built.size))
    matrix = by_id[space.ids]
    if len(space) == built.size:
        return matrix
    in_order = np.argsort(space.ids, kind="stable")
    following = np.empty(built.size, np.int64)
    following[in_order] = np.roll(in_order, -1)
    following = np.where(space.ids[following] == space.ids, following, space.positions[space.ids])
    has_copies = space.weights[space.ids] > 1
    starts = matrix.indptr[:-1][has_copies]
    offsets = matrix.indptr + np.concatenate([[0], has_copies.cumsum()])
    entries = np.insert(matrix.data, starts, 0.0), np.insert(matrix.indices, starts, following[has_copies])
    return sparse.csr_array((*entries, offsets), matrix.shape)


def check_graph_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".npz", *_DELIMITERS) and os.fspath(path) != "-":
        raise InputError(
            f"Cannot tell the form of {os.fspath(path)} from its ending. Use .npz for a SciPy matrix, or one "
            f"of {', '.join(_DELIMITERS)} for an edge list."
        )


def save_graph(built: Built, path: str | os.PathLike[str], inputs: Iterable[str | Path] = ()) -> None:
    from scipy import sparse

    from farpoint._data.writing.output import atomic_output

    check_graph_path(path)
    matrix, ending = graph_matrix(built), Path(path).suffix.lower()
    with atomic_output(path, inputs=inputs, binary=True) as stream:
        if ending == ".npz":
            sparse.save_npz(stream, matrix, compressed=False)
        else:
            _write_edges(stream, matrix.tocoo(), _DELIMITERS.get(ending, " "))


def _write_edges(stream: Any, links: Any, delimiter: str) -> None:
    """The header of a list with spaces is a comment, as networkx expects."""
    import pyarrow
    from pyarrow import csv

    columns = {"source": links.row, "target": links.col, "distance": links.data}
    stream.write((("# " if delimiter == " " else "") + delimiter.join(columns) + "\n").encode())
    csv.write_csv(pyarrow.table(columns), stream, csv.WriteOptions(include_header=False, delimiter=delimiter))


@kernel
def _measure(probe: Probe, offsets: Ids, links: Ids, start: int, stop: int, lengths: Values) -> None:
    for source in range(start, stop):
        first, last = offsets[source], offsets[source + 1]
        distances(probe, source, links[first:last], lengths[first:last])
