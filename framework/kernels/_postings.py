"""Objects as sparse rows, for a search by inverted lists."""

from typing import Any, NamedTuple


class SparseForm(NamedTuple):
    queries: Any
    targets: Any
