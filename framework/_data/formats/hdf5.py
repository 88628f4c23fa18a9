"""HDF5, as h5py and ann-benchmarks write it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.containers import choose
from farpoint._data.files.source import Source, damaged, library, reporting_damage, require_room_to_unpack
from farpoint._data.tables.columns import ListColumn
from farpoint._data.tables.table import Table
from farpoint._data.wording import counted, quoted
from farpoint._runtime.errors import InputError

from .arrays import array_table, with_others


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """By its path if it has one, from which links to other files start."""
    h5py = library("h5py", "reading HDF5", "hdf5")
    with (
        reporting_damage("HDF5"),
        source.stream() as stream,
        h5py.File(source.path or stream, "r", locking=False) as file,
    ):
        yield file


def read_hdf5(source: Source, options: ReadOptions, wants: str) -> Table:
    with opened(source) as file:
        shapes = dict(_shapes(file, "", set()))
        name = choose(list(shapes), options, source)
        array = load(file, name)
        _warn_of_blank_end(array, file[name].fillvalue, source)
        # ann-benchmarks stores sets end to end, with their sizes beside them.
        sizes = load(file, f"size_{name}") if f"size_{name}" in shapes and array.ndim == 1 else None
        if isinstance(distance := file.attrs.get("distance"), str):
            source.notes.append(f"The file names its distance as {quoted(distance)}; --metric sets ours.")

    def load_later(other: str) -> NDArray[Any]:
        with opened(source) as file:
            return load(file, other)

    if sizes is None:
        return with_others(array_table(array, source), name, list(shapes), shapes.__getitem__, load_later)
    if (
        sizes.ndim != 1
        or sizes.dtype.kind not in "iu"
        or (sizes < 0).any()
        or sum(sizes.tolist()) != len(array)
    ):
        raise damaged("HDF5", f"the sizes of the sets do not add up to the length of {quoted(name)}")
    members: list[list[Any] | None] = [part.tolist() for part in np.split(array, np.cumsum(sizes)[:-1])]
    return Table([ListColumn(members)], None, len(sizes))


def _shapes(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Every array, under each of its names. A broken link is listed too, so that no other stands in."""
    seen = seen | {group.id}
    for name in group:
        item = _followed(group, name)
        if item is None or hasattr(item, "shape"):
            yield prefix + name, getattr(item, "shape", None) or ()
        elif hasattr(item, "keys") and item.id not in seen:
            yield from _shapes(item, f"{prefix}{name}/", seen)


def _followed(group: Any, name: str) -> Any:
    with suppress(KeyError, RuntimeError, OSError):
        return group[name]
    return None


def load(file: Any, name: str) -> NDArray[Any]:
    import h5py

    stored = _followed(file, name)
    if stored is None:
        link = file.get(name, getlink=True)
        target = getattr(link, "filename", None) or link.path
        raise InputError(
            f"array {quoted(name)} is a link to {quoted(target)}, which cannot be opened. Put it there."
        )
    if stored.external or stored.is_virtual:
        raise InputError(f"array {quoted(name)} lies in other files. Save a copy that holds the values.")
    if stored.size and not stored.id.get_storage_size():
        raise InputError(f"array {quoted(name)} was declared but never written. Write the file again.")
    require_room_to_unpack(stored.nbytes, f"reading array {quoted(name)}")
    if stored.chunks and stored.size:
        _require_filters(stored, name)
        expected = math.prod(
            -(-length // step) for length, step in zip(stored.shape, stored.chunks, strict=True)
        )
        if (written := stored.id.get_num_chunks()) < expected:
            raise InputError(
                f"array {quoted(name)} was only partly written: {written:,} of its "
                f"{counted(expected, 'chunk')}. "
                "Write the file again; if the rest is meant to be blank, write that too."
            )
    if h5py.check_string_dtype(stored.dtype):
        return np.array(stored.asstr("utf-8")[()], dtype=np.dtypes.StringDType())
    return np.asarray(stored[()])


def _require_filters(stored: Any, name: str) -> None:
    import h5py

    pipeline = stored.id.get_create_plist()
    for place in range(pipeline.get_nfilters()):
        code, _, _, title = pipeline.get_filter(place)
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401 (importing it registers its filters)
        # A writer that lacked an optional filter stored its chunks without it, and marked them so.
        if not h5py.h5z.filter_avail(code) and not stored.id.get_chunk_info(0).filter_mask >> place & 1:
            called = f" ({quoted(title.decode(errors='replace'))})" if title else ""
            raise InputError(
                f"array {quoted(name)} is compressed with HDF5 filter {code}{called}, which is not "
                "installed. "
                "Most come with: pip install hdf5plugin"
            )


def _warn_of_blank_end(array: NDArray[Any], fill: Any, source: Source) -> None:
    """Only whole chunks are known to be unwritten. Elsewhere a writer that stopped leaves the fill value."""
    if array.ndim < 2 or array.dtype.kind not in "iuf" or len(array) < 2 or (array[-2:] != fill).any():
        return
    filled = np.flatnonzero((array != fill).reshape(len(array), -1).any(axis=1))
    if len(filled) and filled[-1] + 1 == len(filled):
        source.warnings.append(
            f"The last {len(array) - len(filled):,} rows hold only {fill}, as if they were never written. "
            "They count as objects."
        )
