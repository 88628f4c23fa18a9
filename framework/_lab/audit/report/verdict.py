"""What an audit opens with. It explains its own terms."""

from collections import Counter
from collections.abc import Iterator, Sequence

from farpoint._data.wording import counted
from farpoint._lab.audit.figures import Advice, Cost, Entry, FalsePositives, GraphFigures, LinkFigures
from farpoint._pages import number

from .findings import called, remedy_text

_MATTERS = 0.1
"""The share of a question's time, and of the false positives, from which a saving is worth a change."""
_REASONS = {
    "component": "no path at all leads to enough of their neighbours",
    "one_way": "the links that lead to their neighbours point the other way",
    "wrong_links": "links around them pass over nearer objects",
    "few_links": "the objects around them have too few links, even if those led to their very nearest",
    "budget": "the filter gave up among objects beyond r",
}
_ENTRIES = {"own": "its entry point", "given": "the given entry point", "medoid": "a central object"}


def verdict(graphs: Sequence[LinkFigures]) -> list[str]:
    if len(graphs) == 1:
        return list(on_one(graphs[0], defines=True))
    return [ranking(graphs), *(f"{graph.name}: {sentence}" for graph in graphs for sentence in on_one(graph))]


def ranking(graphs: Sequence[LinkFigures]) -> str:
    counts = {graph.name: graph.false_positives.count for graph in graphs if isinstance(graph, GraphFigures)}
    what = "False positives, which are inliers that a graph's filter leaves to the slower verifier"
    if not counts:
        counts = {graph.name: len(graph.entry.unreachable) for graph in graphs if graph.entry}
        what = "Objects that no search can reach"
    listed = ", ".join(f"{name} {counts[name]:,}" for name in sorted(counts, key=counts.__getitem__))
    return f"{what}, the fewest first: {listed}."


def on_one(graph: LinkFigures, *, defines: bool = False) -> Iterator[str]:
    if isinstance(graph, GraphFigures):
        false = graph.false_positives
        yield _cost(false, defines)
        if false.count:
            yield _reasons(false)
        if false.advice and false.cost:
            yield _advice(false.advice, false.count, is_needed=_share(false.cost) >= _MATTERS)
    if graph.entry:
        yield _entry(graph.entry)


def _share(cost: Cost) -> float:
    return cost.seconds / cost.question_seconds


def _roughly(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def _cost(false: FalsePositives, defines: bool) -> str:
    if false.cost is None:
        return "The filter proves every inlier to be one, so there are no false positives to cost time."
    share = _share(false.cost)
    meaning = ": inliers that the filter leaves to the slower verifier" if defines else ""
    return (
        f"It has {counted(false.count, 'false positive')}{meaning}. They cost {_roughly(share)} of the "
        f"question's {_seconds(false.cost.question_seconds)} s, so they {'hardly ' * (share < _MATTERS)}"
        "matter."
    )


def _reasons(false: FalsePositives) -> str:
    reasons, cases = Counter(case.detour or case.cause for case in false.cases), len(false.cases)
    (first, most), *others = reasons.most_common()
    sampled = "" if false.causes["detour"].exact else "a sample of "
    rest = "".join(
        f" For {count:,}, {_REASONS[reason]}." for reason, count in others if count >= _MATTERS * cases
    )
    return f"They arise because, for {most:,} of {sampled}{cases:,}, {_REASONS[first]}.{rest}"


def _advice(advice: Advice, count: int, *, is_needed: bool) -> str:
    where = "all the objects" if advice.is_whole else f"a sample of {advice.objects:,} objects"
    if not advice.remedies:
        left = counted(advice.false_positives, "false positive")
        return f"No change could be measured: on {where} it has {left}."
    helpful = [remedy for remedy in advice.remedies if remedy.expected <= (1 - _MATTERS) * count]
    if not helpful:
        return f"None of the changes tried on {where} removes a tenth of them."
    best, *others = helpful
    gains = [_roughly(1 - remedy.expected / count) for remedy in helpful]
    change = "Change" if is_needed else "No change is needed. To be rid of them anyway, change"
    caution = "" if advice.is_whole else " A sample is often easier than the whole, so the gain may be less."
    second = f" Next best is {remedy_text(others[0])}, with {gains[1]}." if others else ""
    return (
        f"{change} to {remedy_text(best)}. On {where} that removed {gains[0]} of them "
        f"({advice.false_positives:,} fell to {best.measured:,}), while the build went from "
        f"{_seconds(advice.build_seconds)} to {_seconds(best.build_seconds)} s and the graph took "
        f"{best.size_ratio:.1f} times the memory.{second}{caution}"
    )


def _entry(entry: Entry) -> str:
    start = f"From {_ENTRIES[entry.chosen_as]}, {called(entry.point)},"
    lost, at_bottom = len(entry.unreachable), len(entry.unreachable_on_bottom_level)
    reach = f"no path leads to {counted(lost, 'object')}" if lost else "paths lead to every object"
    if at_bottom != lost:
        reach += f" (on the bottom level alone, {at_bottom:,} cannot be reached)"
    search = f"A search that keeps {entry.breadth:,} in view"
    if not entry.not_found:
        return f"{start} {reach}. {search} finds each object that it is asked for."
    by_copy = len(entry.not_found) - len(entry.no_copy_found)
    return (
        f"{start} {reach}. {search} fails to find {counted(len(entry.not_found), 'object')} when asked "
        f"for that very object{f', though for {by_copy:,} it finds an identical one' if by_copy else ''}."
    )


def _seconds(seconds: float) -> str:
    return str(number(float(f"{seconds:.2g}"))) if seconds >= 0.0001 else "0"
