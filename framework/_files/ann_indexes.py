"""The neighbour lists inside other libraries' indexes: hnswlib's, and the HNSW and NSG of faiss.

Of an HNSW only the bottom level is read. A walk starts at its own object, and needs no other.
"""

import importlib
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError

_FAISS_MARKS = (b"IHN", b"INS", b"IBH", b"IxM", b"IxP", b"IxR", b"IxF", b"IwF", b"IwP", b"IwS")
_HNSWLIB_HEADER = np.dtype(
    {
        "names": [
            "zero",
            "cur_element_count",
            "size_data_per_element",
            "label_offset",
            "offset_data",
            "max_M0",
        ],
        "formats": ["<u8"] * 6,
        "offsets": [0, 16, 24, 32, 40, 64],
        "itemsize": 96,
    }
)


class IndexLists(NamedTuple):
    library: str
    lists: NDArray[np.int64]  # a row of row numbers for each stored object, padded with -1
    labels: NDArray[np.int64]  # the id under which each row was added


def lists_in(index: Any) -> IndexLists | None:
    """None if `index` belongs to neither library."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(index).__mro__}
    if "hnswlib" in libraries:
        if (state := index.__getstate__()[0]).get("ser_version") != 1 or "data_level0" not in state:
            raise InputError("This hnswlib index is empty, or stores its links in an unknown form.")
        return _hnswlib_lists(state, state["data_level0"])
    return _faiss_lists(index) if "faiss" in libraries else None


def read_lists(file: Path) -> IndexLists | None:
    """None if `file` is not a saved index of either library."""
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        head = stream.read(_HNSWLIB_HEADER.itemsize)
    if head[:3] in _FAISS_MARKS and b"\0" in head:
        return _read_faiss(file, is_binary=head.startswith(b"IB"))
    if len(head) < _HNSWLIB_HEADER.itemsize:
        return None
    state = dict(
        zip(_HNSWLIB_HEADER.names or (), np.frombuffer(head, _HNSWLIB_HEADER)[0].item(), strict=True)
    )
    layout = 0, 4 + 4 * state["max_M0"], state["label_offset"] + 8
    if (state["zero"], state["offset_data"], state["size_data_per_element"]) != layout:
        return None
    return _hnswlib_lists(state, np.memmap(file, np.uint8, "r")[len(head) :])


def _hnswlib_lists(state: dict[str, Any], level: Any) -> IndexLists:
    record = np.dtype(
        {
            "names": ["degree", "links", "label"],
            "formats": [np.uint16, (np.uint32, (state["max_M0"],)), np.int64],
            "offsets": [0, 4, state["label_offset"]],
            "itemsize": state["size_data_per_element"],
        }
    )
    records = np.frombuffer(level, record, state["cur_element_count"])
    # The slots past an object's degree hold stale ids.
    is_link = np.arange(state["max_M0"]) < records["degree"][:, np.newaxis]
    return IndexLists(
        "hnswlib", np.where(is_link, records["links"].astype(np.int64), -1), records["label"].copy()
    )


def _read_faiss(file: Path, *, is_binary: bool) -> IndexLists:
    try:
        faiss = importlib.import_module("faiss")
    except ImportError as error:
        raise InputError(f"{file} is a faiss index. To read it, run `pip install faiss-cpu`.") from error
    try:
        index = (faiss.read_index_binary if is_binary else faiss.read_index)(os.fspath(file))
    except RuntimeError as error:
        raise InputError(f"faiss cannot read {file}: {error}") from error
    return _faiss_lists(index)


def _faiss_lists(outer: Any) -> IndexLists:
    faiss, index, labels = importlib.import_module("faiss"), outer, np.arange(outer.ntotal)
    while (inner := getattr(index, "index", None) or getattr(index, "base_index", None)) is not None:
        if hasattr(index, "id_map"):
            labels = faiss.vector_to_array(index.id_map)
        index = (
            faiss.downcast_IndexBinary(inner)
            if isinstance(inner, faiss.IndexBinary)
            else faiss.downcast_index(inner)
        )
    if not len(labels):
        raise InputError("The faiss index is empty. Add the objects to it first.")
    if hasattr(index, "hnsw"):
        starts = faiss.vector_to_array(index.hnsw.offsets)[:-1, np.newaxis].astype(np.int64)
        lists = faiss.vector_to_array(index.hnsw.neighbors)[starts + np.arange(index.hnsw.nb_neighbors(0))]
    elif hasattr(index, "nsg"):
        graph = index.nsg.get_final_graph()
        lists = faiss.rev_swig_ptr(graph.data, graph.N * graph.K).reshape(graph.N, graph.K)
    else:
        raise InputError(f"A faiss {type(index).__name__} holds no graph. Give an HNSW or an NSG index.")
    return IndexLists("faiss", lists.astype(np.int64), labels)
