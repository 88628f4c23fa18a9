"""Sparse rows: LIBSVM text, and matrices that SciPy saved."""

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import scipy.sparse
from numpy.typing import NDArray

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source, damaged
from farpoint._data.tables.columns import SparseColumn
from farpoint._data.tables.table import Copy, Table
from farpoint._data.wording import quoted
from farpoint._data.writing.copying import line_copy
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory


def read_libsvm(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    from sklearn.datasets import load_svmlight_file

    def parse(lines: list[str]) -> Any:
        return load_svmlight_file(io.BytesIO("\n".join(lines).encode()), multilabel=True)[0]

    numbered = enumerate(text.all_lines(), text.first_line)
    lines = {number: line for number, line in numbered if line.partition("#")[0].strip()}
    numbers, rows = list(lines), list(lines.values())
    try:
        matrix = parse(rows)
    except (ValueError, OverflowError, IndexError) as error:
        row = _first_failure(rows, parse)
        raise InputError(
            f"line {numbers[row]} ({quoted(rows[row])}) is not a class followed by index:value pairs, with "
            "rising indexes below 2^31. Correct it, or check --input-format."
        ) from error
    source.notes.append("Left out the class that starts each line.")
    return replace(
        sparse_table(matrix), locate=lambda row: f"line {numbers[row]}", copy=line_copy(source, text, numbers)
    )


def _first_failure(rows: list[str], parse: Callable[[list[str]], object]) -> int:
    """Bisect for the row that the parser refuses, since it does not say."""
    low, high = 0, len(rows)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            parse(rows[low:middle])
            low = middle
        except (ValueError, OverflowError, IndexError):
            high = middle
    return low


def read_saved_matrix(load: Callable[[str], NDArray[Any]]) -> Table:
    """Rebuild what `scipy.sparse.save_npz` wrote. Compiled code trusts the indexes, so they are checked."""
    try:
        layout = load("format").astype(str).item()
        row_count, width = map(int, load("shape"))
        values = load("data")
        if values.dtype.kind not in "biuf":
            raise ValueError(f"its values are {values.dtype}")
        require_memory(16 * row_count + 4 * values.nbytes, "reading the sparse matrix")
        if layout == "coo":
            matrix = scipy.sparse.coo_array((values, (load("row"), load("col"))), shape=(row_count, width))
        elif layout in ("csr", "csc"):
            indices, starts = load("indices"), load("indptr")
            if indices.dtype.kind != "i" or starts.dtype.kind != "i" or (starts[1:] < starts[:-1]).any():
                raise ValueError("its indexes are out of order")
            build = scipy.sparse.csr_array if layout == "csr" else scipy.sparse.csc_array
            matrix = build((values, indices, starts), shape=(row_count, width), copy=True)
            matrix.check_format(full_check=True)
        else:
            raise InputError(f"holds a sparse matrix in {quoted(layout)} form. Save it after .tocsr().")
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, IndexError, OverflowError) as error:
        raise damaged("sparse .npz", error) from error
    return sparse_table(matrix)


def sparse_table(rows: Any) -> Table:
    matrix = scipy.sparse.csr_matrix(rows)
    matrix.sum_duplicates()
    copy = Copy(lambda stream, keep, _: scipy.sparse.save_npz(stream, matrix[keep]), (".npz",))
    return Table([SparseColumn(matrix)], None, matrix.shape[0], main=0, copy=copy)
