"""Chooses whether a graph is worth building."""

from farpoint import Graph, GraphBuilder, Question, Space

from ._none import NoGraph
from .mrpg import MRPG


class AutoGraph(GraphBuilder):
    """No graph for one question, and MRPG for an index."""

    name = "auto"
    builds_for_one = False

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        """An outlier costs a scan with any graph, and a descent costs more than one question's inliers do."""
        return MRPG() if question is None else NoGraph()

    def build(self, space: Space) -> Graph:
        return MRPG().build(space)
