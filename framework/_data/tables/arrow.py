"""Arrow's columns as ours. Arrow's own `to_numpy` imports pandas, which would slow a small job."""

import json
import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from farpoint._runtime.limits import require_memory

from .columns import (
    OPAQUE,
    SAMPLE_CELLS,
    Cells,
    Column,
    DeferredColumn,
    ListColumn,
    NumberColumn,
    Numbers,
    OtherColumn,
    SparseColumn,
    TextColumn,
)
from .identifiers import UNNAMED_INDEXES
from .table import Table

SPARK_VECTOR = ["type", "size", "indices", "values"]
WIDEST_DENSE_SPARK_VECTOR = 1024
types = pa.types


def is_numeric(arrow_type: Any) -> bool:
    return bool(types.is_integer(arrow_type) or types.is_floating(arrow_type))


def is_text(arrow_type: Any) -> bool:
    """Strings, or a dictionary of them."""
    plain = arrow_type.value_type if types.is_dictionary(arrow_type) else arrow_type
    return bool(types.is_string(plain) or types.is_large_string(plain))


def is_list(arrow_type: Any) -> bool:
    return bool(
        types.is_list(arrow_type) or types.is_large_list(arrow_type) or types.is_fixed_size_list(arrow_type)
    )


def is_bytes(arrow_type: Any) -> bool:
    return "binary" in str(arrow_type) and not types.is_nested(arrow_type)


def arrow_numbers(column: Any) -> Numbers:
    """The values and the gaps of an array, chunked or not, of integers, floats or booleans."""
    if types.is_boolean(column.type):
        values, missing = arrow_numbers(column.cast(pa.uint8()))
        return Numbers(values.astype(np.bool_), missing)
    kind = "f" if types.is_floating(column.type) else "i" if types.is_signed_integer(column.type) else "u"
    dtype = np.dtype(f"{kind}{column.type.byte_width}")
    if not len(column):
        return Numbers(np.empty(0, dtype))
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    validity, content = array.buffers()
    window = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(content, dtype, window.stop)[window]
    if not array.null_count:
        return Numbers(values)
    missing = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[window] == 0
    return Numbers(np.where(missing, dtype.type(0), values), missing)


class ArrowText(TextColumn):
    """Strings that stay in Arrow until Python needs them all. With `trim`, a blank cell is missing."""

    def __init__(self, strings: Any, decimal: Callable[[], str | None] | None = None, *, trim: bool = False):
        super().__init__(lambda: self._tidied(strings.to_pylist()), decimal)
        self._strings, self._trim = strings, trim

    def _tidied(self, cells: list[Any]) -> Cells:
        return [cell.strip() or None for cell in cells] if self._trim else cells

    def _spread(self) -> Cells:
        return self.texts_at(range(0, len(self._strings), len(self._strings) // SAMPLE_CELLS + 1))

    def texts_at(self, rows: Any) -> Cells:
        return self._tidied([self._strings[row].as_py() for row in rows])

    def arrow(self) -> Any:
        if not self._trim:
            return self._strings
        from pyarrow import compute

        def trimmed(strings: Any) -> Any:
            if types.is_dictionary(strings.type):
                return trimmed(strings.dictionary).dictionary_encode().take(strings.indices)
            cells = compute.utf8_trim_whitespace(strings)
            return compute.if_else(compute.equal(cells, ""), None, cells)

        is_coded = types.is_dictionary(self._strings.type)
        return trimmed(self._strings.combine_chunks() if is_coded else self._strings)


def data_columns(schema: Any) -> list[str]:
    """The names of the columns, without those that hold the index of a pandas or Dask frame."""
    try:
        # An index that is a plain range has no column, and is listed as a dict.
        index = {
            name for name in json.loads(schema.metadata[b"pandas"])["index_columns"] if type(name) is str
        }
    except (TypeError, KeyError, ValueError):  # another program wrote the file
        index = set()
    return [name for name in schema.names if name not in index and not name.startswith(UNNAMED_INDEXES)]


def arrow_table(schema: Any, row_count: int, load: Callable[[int], Any], wants: str) -> Table:
    """`load` gives a field's chunked array, and is called only for those whose values are needed."""
    load, data = cache(load), set(data_columns(schema))
    names: list[str] = []
    columns, indexes, nested = [], set(), set()
    for place, field in enumerate(schema):
        for name, leaf_type, load_leaf in _leaves(field.name, field.type, partial(load, place)):
            if field.name not in data:
                indexes.add(len(names))
            if name != field.name:
                nested.add(len(names))
            names.append(name)
            columns.append(_deferred(leaf_type, load_leaf, wants))

    def stored(_spelled: bool) -> Any:
        return pa.Table.from_arrays(list(map(load, range(len(schema)))), schema=schema)

    return Table(
        columns, names, row_count, indexes=frozenset(indexes), nested=frozenset(nested), stored=stored
    )


def _is_spark_vector(arrow_type: Any) -> bool:
    return bool(types.is_struct(arrow_type)) and {field.name for field in arrow_type} == set(SPARK_VECTOR)


def _leaves(
    name: str, arrow_type: Any, load: Callable[[], Any]
) -> Iterator[tuple[str, Any, Callable[[], Any]]]:
    """A record's fields are columns of their own, with names such as point.x."""
    if not types.is_struct(arrow_type) or _is_spark_vector(arrow_type):
        yield name, arrow_type, load
        return
    for place, field in enumerate(arrow_type):
        yield from _leaves(
            f"{name}.{field.name}", field.type, partial(lambda at: load().flatten()[at], place)
        )


def _plain_type(arrow_type: Any) -> Any:
    if isinstance(arrow_type, pa.BaseExtensionType):
        return _plain_type(arrow_type.storage_type)
    return _plain_type(arrow_type.value_type) if types.is_dictionary(arrow_type) else arrow_type


def _kind(arrow_type: Any) -> str:
    plain = _plain_type(arrow_type)
    if is_numeric(plain) or types.is_boolean(plain) or types.is_decimal(plain):
        return "numbers"
    if types.is_null(plain):
        return "no values"
    if is_text(plain) or types.is_string_view(plain):
        return "text"
    if _is_spark_vector(plain):
        return "vectors"
    if is_list(plain):
        return "vectors" if _kind(plain.value_type) in ("numbers", "vectors") else "lists"
    return OPAQUE if types.is_nested(plain) else f"values of type {arrow_type}"


def _deferred(arrow_type: Any, load: Callable[[], Any], wants: str) -> Column:
    is_binary = is_bytes(arrow_type) and not isinstance(arrow_type, pa.BaseExtensionType)
    # Only their content tells whether bytes are text.
    return DeferredColumn(None if is_binary else _kind(arrow_type), lambda: _column(load(), wants))


def _column(column: Any, wants: str) -> Column:
    kind = column.type
    if is_text(kind):
        return ArrowText(column)
    if types.is_string_view(_plain_type(kind)):
        return TextColumn(column.to_pylist)
    if types.is_dictionary(kind):
        return _column(column.cast(kind.value_type), wants)
    if isinstance(kind, pa.BaseExtensionType) and not is_bytes(kind.storage_type):
        return _column(pa.chunked_array([chunk.storage for chunk in column.chunks], kind.storage_type), wants)
    if is_numeric(kind) or types.is_boolean(kind):
        return NumberColumn(arrow_numbers(column))
    if types.is_decimal(kind):
        return TextColumn(column.cast(pa.string()).to_pylist, lambda: ".")
    if is_bytes(kind) and not isinstance(kind, pa.BaseExtensionType):
        return _decoded(column.to_pylist())
    if _is_spark_vector(kind):
        return _spark_vectors(column)
    if is_list(kind):
        vectors = arrow_vectors(column) if wants != "sets" else None
        return ListColumn(column.to_pylist()) if vectors is None else NumberColumn(vectors)
    return OtherColumn(_kind(kind), column.to_pylist)


def _decoded(cells: list[bytes | None]) -> Column:
    """Impala, Hive and older writers do not mark their strings as text."""
    try:
        texts = [None if cell is None else cell.decode() for cell in cells]
        if not any("\0" in text for text in texts if text):
            return TextColumn(lambda: texts)
    except UnicodeDecodeError:
        pass
    return OtherColumn(OPAQUE, lambda: [cell and cell.hex() for cell in cells])


def arrow_vectors(column: Any) -> Numbers | None:
    """Lists of numbers, all of one shape, as a matrix that never passes through Python. Else None."""
    if not len(column) and types.is_fixed_size_list(column.type) and is_numeric(column.type.value_type):
        return arrow_numbers(pa.array([], column.type.value_type)).as_rows(0, column.type.list_size)
    matrix, missing, start = None, np.zeros(len(column), bool), 0
    for chunk in column.chunks:
        present = arrow_numbers(chunk.is_valid()).values if chunk.null_count else np.ones(len(chunk), bool)
        rows = start + np.flatnonzero(present)
        missing[start : start + len(chunk)] = ~present
        start += len(chunk)
        if not len(rows):
            continue
        flat, shape = chunk, list[int]()
        while is_list(flat.type):
            lengths, gaps = arrow_numbers(flat.value_lengths())
            lengths = lengths if gaps is None or shape else lengths[~gaps]
            if not len(lengths) or lengths.min() != lengths.max():
                return None
            flat, shape = flat.flatten(), [*shape, int(lengths[0])]
        if not is_numeric(flat.type) and not types.is_boolean(flat.type):
            return None
        values, gaps = arrow_numbers(flat).as_rows(len(rows), math.prod(shape))
        if matrix is None:
            require_memory(len(column) * values[0].nbytes, "reading the vectors")
            matrix = np.zeros((len(column), values.shape[1]), values.dtype)
        if matrix.shape[1] != values.shape[1]:
            return None
        matrix[rows] = values
        missing[rows] = False if gaps is None else gaps
    return None if matrix is None else Numbers(matrix, missing if missing.any() else None)


def _spark_vectors(column: Any) -> Column:
    """Spark ML saves each vector as its values (type 1), or as its size, indices and values (type 0)."""
    import scipy.sparse

    fields = dict(zip((field.name for field in column.type), column.flatten(), strict=True))
    forms, sizes, indices, values = (fields[name] for name in SPARK_VECTOR)
    is_sparse = arrow_numbers(forms.fill_null(1)).values == 0
    if not is_sparse.any():
        return _column(values, "numbers")
    lengths = np.concatenate([arrow_numbers(chunk.value_lengths()).values for chunk in values.chunks])
    starts = np.concatenate([[0], lengths.cumsum()])
    places = np.arange(starts[-1]) - np.repeat(starts[:-1], lengths)
    places[np.repeat(is_sparse, lengths)] = arrow_numbers(indices.combine_chunks().flatten()).values
    shape = len(column), max(int(arrow_numbers(sizes).values.max()), int(lengths.max()))
    rows = scipy.sparse.csr_matrix(
        (arrow_numbers(values.combine_chunks().flatten()).values, places, starts), shape, copy=True
    )
    rows.check_format(full_check=True)
    if shape[1] > WIDEST_DENSE_SPARK_VECTOR and not column.null_count:
        return SparseColumn(rows)
    require_memory(8 * math.prod(shape), "reading the vectors")
    return NumberColumn(Numbers(rows.toarray(), arrow_numbers(column.is_null()).values))
