"""No graph: every object is a candidate."""

from farpoint import GraphBuilder, Space


class NoGraph(GraphBuilder):
    """No graph: the verifier counts for every object."""

    name = "none"
    builds_for_one = builds_for_many = False
    uses_cells = False

    def build(self, space: Space) -> None:
        return None
