"""What an audit finds out about one graph. The fields are the keys of its JSON."""

from __future__ import annotations

from dataclasses import dataclass

from farpoint._pickles import pickled_by_name

from .sampling import Share

CAUSES = {
    "component": "another component",
    "detour": "a detour beyond r",
    "budget": "the traversal's budget",
}
DETOURS = {
    "one_way": "one-way links",
    "wrong_links": "links that pass over nearer objects",
    "few_links": "too few links",
}
"""The kinds of the cause `detour`."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Named:
    """An object as the caller knows it."""

    position: int
    """Of its first copy."""
    text: str | None
    """Its label if it has one, else the object itself if that is a string."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Hub(Named):
    in_degree: int


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Waypoint(Named):
    distance: float
    """From the path's source."""
    is_pivot: bool


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class FalsePositive(Named):
    cause: str
    """A key of `CAUSES`."""
    detour: str | None = None
    """A key of `DETOURS`, if that is the cause."""
    found: int
    """The neighbours that Greedy-Counting found."""
    neighbours: int
    """The neighbours that it has."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Degrees:
    mean: float
    median: float
    largest: int
    objects: dict[int, int]
    """How many objects have each degree."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Connectivity:
    """Of the whole graph, with self-links and repeated links left out."""

    links: int
    idle_links: int
    """The self-links and repeats."""
    strong_components: int
    largest_strong_component: int
    weak_components: int
    largest_weak_component: int
    unlinked: int
    """The objects that nothing links to."""
    unlinked_examples: list[Named]
    in_degrees: Degrees
    out_degrees: Degrees
    hubs: list[Hub]
    hubness: float
    """The skewness of the in-degrees."""
    reciprocity: float | None
    """The share of links whose reverse is a link too."""
    pivots: int
    next_to_pivot: float
    """The share of objects that are a pivot or link to one."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Band:
    """The neighbours at distances up to `up_to`, and beyond the band before."""

    up_to: float
    reached: Share


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Detour:
    """The path to a neighbour that no monotonic path reaches. No other path to it has a lower peak."""

    peak: float
    """The greatest distance from the source along the way."""
    path: list[Waypoint]


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class MonotonicPaths:
    """Paths along which the distance from the source never falls."""

    reached: Share
    within_hops: dict[int, Share]
    by_distance: list[Band]
    worst_detours: list[Detour]
    detour_sources: int
    """The sources that were searched for detours."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Reachability:
    """What Greedy-Counting reaches if it does not stop at k, and how many of the nearest are linked."""

    with_pivots: Share
    without_pivots: Share
    recall: Share
    recall_at: int
    """The K of the K-NN lists."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Difference:
    """A graph's shares less those of another at the same sources. Each lies between -1 and 1."""

    against: str
    with_pivots: Share
    monotonic: Share


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Cost:
    seconds: float
    """Of verifying the false positives."""
    question_seconds: float
    """Of the whole question, with that."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Remedy:
    """A change that was tried."""

    change: str
    graph: str | None
    """The changed graph as `graph=` takes it, if it has such a name."""
    expected: int
    """The false positives left among all objects, if it removes the same share there. Often too low."""
    measured: int
    """Those that it left in the trial."""
    size_ratio: float
    build_seconds: float


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Advice:
    """A trial of changes on some distinct `objects`, and how the unchanged graph did there."""

    objects: int
    is_whole: bool
    r: float
    false_positives: int
    build_seconds: float
    remedies: list[Remedy]
    """The best first."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class FalsePositives:
    """The inliers that the filter leaves to the verifier. The counts are exact, and include copies."""

    count: int
    without_exact_lists: int | None
    """Of the same graph built with none. None if it has some and was not built again."""
    without_pivots: int
    """With exact lists, but without passing through pivots beyond r."""
    causes: dict[str, Share]
    detours: dict[str, Share]
    """Shares of all cases, which add up to that of the cause `detour`."""
    cases: list[FalsePositive]
    """All of them, or the sample that `causes` rests on, by rising share of neighbours found."""
    cost: Cost | None = None
    advice: Advice | None = None
    """Like `cost`, only of a finished graph that has false positives."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Entry:
    """What a nearest-neighbour search misses. The lists are whole, and hold the position of every copy."""

    point: Named
    chosen_as: str
    """`own`, `given` or `medoid`."""
    levels: int
    breadth: int
    unreachable: list[int]
    """No path leads to them from the entry point, down through any levels."""
    unreachable_on_bottom_level: list[int]
    not_found: list[int]
    """A search for the object ends without it. The unreachable are among them."""
    no_copy_found: list[int]
    """It ends without an identical object too."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class LinkFigures:
    """What needs no r or k."""

    name: str
    connectivity: Connectivity
    entry: Entry | None = None
    """Only of a finished graph."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class GraphFigures(LinkFigures):
    monotonic: MonotonicPaths
    reachability: Reachability
    false_positives: FalsePositives
    difference: Difference | None = None
    """From the first graph, or of a step from the one before."""
    steps: tuple[GraphFigures, ...] = ()
    """The same figures after each step of the build, if it has several."""
