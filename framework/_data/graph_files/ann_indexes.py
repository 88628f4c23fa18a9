"""The neighbour lists inside other libraries' indexes: hnswlib's, and the HNSW and NSG of faiss.

An HNSW's bottom level is the graph, since a walk starts at its own object. The levels above it, and the entry
point, serve only to audit what the index's own search can find.
"""

import importlib
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.errors import InputError

_FAISS_MARKS = (b"IHN", b"INS", b"IBH", b"IxM", b"IxP", b"IxR", b"IxF", b"IwF", b"IwP", b"IwS")
_HNSWLIB_FIELDS = {
    "zero": ("<u8", 0),
    "cur_element_count": ("<u8", 16),
    "size_data_per_element": ("<u8", 24),
    "label_offset": ("<u8", 32),
    "offset_data": ("<u8", 40),
    "enterpoint_node": ("<u4", 52),
    "max_M": ("<u8", 56),
    "max_M0": ("<u8", 64),
    "ef_construction": ("<u8", 88),
}
_HNSWLIB_HEADER = np.dtype(_HNSWLIB_FIELDS)  # type: ignore[call-overload]
_MOST_LEVELS = 64

Rows = NDArray[np.int64]


class IndexLists(NamedTuple):
    library: str
    lists: Rows  # a row of row numbers for each stored object, padded with -1
    labels: Rows  # the id under which each row was added
    entry: int  # the row at which a search begins
    breadth: int | None  # how many objects its search keeps in view, if it says
    upper_levels: list[tuple[Rows, Rows]]  # from the top down: the rows of a level, and their lists


def lists_in(index: Any) -> IndexLists | None:
    """None if `index` belongs to neither library."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(index).__mro__}
    if "hnswlib" in libraries:
        if (state := index.__getstate__()[0]).get("ser_version") != 1 or "data_level0" not in state:
            raise InputError("This hnswlib index is empty, or stores its links in an unknown form.")
        heights = state["element_levels"][: state["cur_element_count"]]
        return _hnswlib_lists(state, state["data_level0"], heights, state["link_lists"])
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
    if state["max_M"] > state["max_M0"]:
        raise ValueError("its header is damaged")
    content = np.memmap(file, np.uint8, "r")[len(head) :]
    above = content[state["cur_element_count"] * state["size_data_per_element"] :]
    return _hnswlib_lists(state, content, *_saved_levels(state, np.frombuffer(above, "<u4", len(above) // 4)))


def _saved_levels(state: dict[str, Any], words: NDArray[np.uint32]) -> tuple[Rows, NDArray[np.uint32]]:
    """Each object's height, and its upper lists. In a file, these follow their length in bytes."""
    heads: list[int] = []
    place = 0
    while len(heads) < state["cur_element_count"] and place < len(words):
        heads.append(place)
        place += 1 + words.item(place) // 4
    heights, rest = np.divmod(words[heads].astype(np.int64), 4 + 4 * state["max_M"])
    if len(heads) < state["cur_element_count"] or place > len(words) or rest.any():
        raise ValueError("it is cut short, or its upper levels are damaged")
    return heights, np.delete(words[:place], heads)


def _hnswlib_lists(state: dict[str, Any], bottom: Any, heights: Rows, above: Any) -> IndexLists:
    if not len(heights):
        raise InputError("This hnswlib index is empty. Add the objects to it first.")
    label = {"label": (np.int64, state["label_offset"])}
    records = np.frombuffer(
        bottom, _record(state["max_M0"], state["size_data_per_element"], label), len(heights)
    )
    upper = np.frombuffer(above, _record(state["max_M"], 4 + 4 * state["max_M"], {}), heights.sum())
    firsts = np.cumsum(heights) - heights
    levels = [(rows, _links(upper[firsts[rows] + level - 1])) for level, rows in _rows_by_level(heights)]
    labels, entry = records["label"].copy(), state["enterpoint_node"]
    return IndexLists("hnswlib", _links(records), labels, entry, state.get("ef"), levels)


def _record(most_links: int, size: int, more: dict[str, Any]) -> np.dtype[Any]:
    fields = {"degree": (np.uint16, 0), "links": ((np.uint32, (most_links,)), 4), **more}
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


def _links(records: NDArray[Any]) -> Rows:
    # The slots past an object's degree hold stale ids.
    is_link = np.arange(records["links"].shape[1]) < records["degree"][:, np.newaxis]
    return np.where(is_link, records["links"].astype(np.int64), -1)


def _rows_by_level(heights: Rows) -> list[tuple[int, Rows]]:
    if heights.max() > _MOST_LEVELS:
        raise InputError(f"The index is damaged: it claims {heights.max():,} levels.")
    return [(level, np.flatnonzero(heights >= level)) for level in range(heights.max(), 0, -1)]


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
        return _faiss_hnsw(faiss, index.hnsw, labels)
    if not hasattr(index, "nsg"):
        raise InputError(f"A faiss {type(index).__name__} holds no graph. Give an HNSW or an NSG index.")
    graph = index.nsg.get_final_graph()
    lists = faiss.rev_swig_ptr(graph.data, graph.N * graph.K).reshape(graph.N, graph.K)
    return IndexLists("faiss", lists.astype(np.int64), labels, index.nsg.enterpoint, index.nsg.search_L, [])


def _faiss_hnsw(faiss: Any, hnsw: Any, labels: Rows) -> IndexLists:
    starts = faiss.vector_to_array(hnsw.offsets)[:-1, np.newaxis].astype(np.int64)
    links = faiss.vector_to_array(hnsw.neighbors)

    def lists(level: int, rows: Rows | slice) -> Rows:
        places = hnsw.cum_nb_neighbors(level) + np.arange(hnsw.nb_neighbors(level))
        return np.asarray(links[starts[rows] + places], np.int64)

    heights = faiss.vector_to_array(hnsw.levels) - 1
    levels = [(rows, lists(level, rows)) for level, rows in _rows_by_level(heights)]
    return IndexLists("faiss", lists(0, slice(None)), labels, hnsw.entry_point, hnsw.efSearch, levels)
