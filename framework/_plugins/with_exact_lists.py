"""Gives any graph exact lists."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name
from farpoint._runtime.errors import InputError
from farpoint._search.graph import Graph
from farpoint._search.space import Space
from farpoint.inputs import whole_number
from farpoint.links import with_exact_lists

from .contracts import GraphBuilder, Question

OPTIONS = ("exact_count", "exact_degree")
"""Every graph takes these. A builder that has them as fields makes its lists itself."""
_USUAL_DEGREE = 100


def with_options(builder: GraphBuilder, options: dict[str, Any]) -> GraphBuilder:
    """`builder`, changed by some of `OPTIONS`."""
    if not options:
        return builder
    if dataclasses.is_dataclass(builder) and options.keys() <= {f.name for f in dataclasses.fields(builder)}:
        return dataclasses.replace(builder, **options)
    if not builder.builds_for_many:
        raise InputError(
            f"The graph {builder.name!r} has no links, and so takes no exact lists. Try 'light'."
        )
    if "exact_count" not in options:
        raise InputError("exact_degree needs exact_count, the number of objects that get exact lists.")
    return WithExactLists(builder, **options)


def unwrapped(builder: GraphBuilder) -> GraphBuilder:
    return builder.links_by if isinstance(builder, WithExactLists) else builder


@pickled_by_name
@dataclasses.dataclass
class WithExactLists(GraphBuilder):
    """Another builder's links, and exact lists for the objects that seem sparsest along them."""

    links_by: GraphBuilder
    exact_count: int
    exact_degree: int = _USUAL_DEGREE

    def __post_init__(self) -> None:
        self.name = self.links_by.name
        self.exact_count = whole_number("exact_count", self.exact_count, 0)
        self.exact_degree = whole_number("exact_degree", self.exact_degree, 1)

    @property
    def builds_for_one(self) -> bool:  # type: ignore[override]
        return self.links_by.builds_for_one

    def describe(self) -> str:
        text = self.links_by.describe()
        length = "" if self.exact_degree == _USUAL_DEGREE else f",exact_degree={self.exact_degree}"
        return f"{text}{',' if ':' in text else ':'}exact_count={self.exact_count}{length}"

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        chosen = self.links_by.choose(space, question)
        if not chosen.builds_for_many:
            return chosen
        length = {} if self.exact_degree == _USUAL_DEGREE else {"exact_degree": self.exact_degree}
        return with_options(chosen, {"exact_count": self.exact_count, **length})

    def build(self, space: Space) -> Graph | None:
        return self._listed(space, self.links_by.build(space))

    def stages(self, space: Space) -> Iterator[tuple[str, Graph | NDArray[Any] | None]]:
        graph = None
        for name, graph in self.links_by.stages(space):
            yield name, graph
        yield "Exact lists", self._listed(space, graph)

    def _listed(self, space: Space, graph: Graph | NDArray[Any] | None) -> Graph | None:
        if graph is None:
            return None
        with space.step("exact lists"):
            return with_exact_lists(space, graph, self.exact_count, self.exact_degree)
