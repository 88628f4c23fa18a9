"""Searches a k-d tree over the objects' coordinates."""

from farpoint import Space
from farpoint.kernels import Lists, Tally

from ._indexed import Indexed


class KDTree(Indexed):
    """Searches a k-d tree over the objects' coordinates."""

    name = "kdtree"
    needs = "rows of a few numbers"

    def can_index(self, space: Space) -> bool:
        return False

    def beats_cells(self, space: Space) -> bool:
        return False

    def search(self, space: Space, state: Tally | Lists) -> bool | None:
        return False
