"""Searches inverted lists of the objects' members or columns."""

from farpoint import Space
from farpoint.kernels import Lists, Tally

from ._indexed import Indexed


class Inverted(Indexed):
    """Searches inverted lists of the objects' members or columns."""

    name = "inverted"
    needs = "sets or sparse rows"

    def can_index(self, space: Space) -> bool:
        return False

    def beats_cells(self, space: Space) -> bool:
        return False

    def search(self, space: Space, state: Tally | Lists) -> bool | None:
        return False
