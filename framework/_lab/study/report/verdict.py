"""Who wins, for one question and for many, and when each build has repaid itself."""

import math
from typing import NamedTuple

from farpoint._data.wording import counted
from farpoint._lab.study.plan import NO_GRAPH
from farpoint._lab.study.rows import OK, Row, named

from .tables import decimal

NEVER = "never"


class Standing(NamedTuple):
    """One contender that answered rightly, at one setting."""

    name: str
    row: Row

    @property
    def is_scan(self) -> bool:
        return bool(self.row["graph_used"] == NO_GRAPH)

    def first_answer(self, end: str = "") -> float:
        """Seconds, with the build. `end` is `:min` or `:max` for the ends of the repeats' range."""
        return float(self.row[f"build_seconds{end}"]) + self.each_answer(end)

    def each_answer(self, end: str = "") -> float:
        return float(self.row[f"run_seconds{end}"])

    def repaid_after(self, scan: "Standing") -> float:
        """The fewest questions for which it takes no longer than `scan`, build included."""
        saved = scan.each_answer() - self.each_answer()
        return max(1, math.ceil(self.row["build_seconds"] / saved)) if saved > 0 else math.inf


def standings(rows: list[Row]) -> list[Standing]:
    """From the medians of one setting."""
    return [Standing(name, group[0]) for name, group in named(rows).items() if group[0]["status"] == OK]


def best_scan(field: list[Standing]) -> Standing | None:
    return min((one for one in field if one.is_scan), key=Standing.each_answer, default=None)


def repayments(field: list[Standing]) -> dict[str, float]:
    """The soonest first. Empty if no scan answered."""
    if (scan := best_scan(field)) is None:
        return {}
    counts = {one.name: one.repaid_after(scan) for one in field if not one.is_scan}
    return dict(sorted(counts.items(), key=lambda item: item[1]))


def repayment_text(questions: float) -> str:
    return NEVER if math.isinf(questions) else f"{questions:,}"


def winners(rows: list[Row], *, most_builds: int | None = None) -> list[str]:
    """The verdict in words, from the medians of one setting. It names at most `most_builds` repayments."""
    field = standings(rows)
    if len(field) < 2:
        return [f"Only {field[0].name} answered, so there is no winner." if field else "Nobody answered."]
    return [
        f"For one question, build included, {_lead(field, 'first_answer')}.",
        f"For many questions, {_lead(field, 'each_answer', ' each')}.",
        *_repaid(field, most_builds),
    ]


def _lead(field: list[Standing], measure: str, each: str = "") -> str:
    seconds = getattr(Standing, measure)
    first, second = sorted(field, key=seconds)[:2]
    figures = f"{decimal(seconds(first))} s{each}, against {decimal(seconds(second))} s for {second.name}"
    if seconds(first, ":max") < seconds(second, ":min"):
        return f"{first.name} wins: {figures}"
    return f"{first.name} leads, but within the spread of the repeats: {figures}"


def _repaid(field: list[Standing], most: int | None) -> list[str]:
    if (scan := best_scan(field)) is None:
        return ["No scan finished, so it is not known when a build repays itself."]
    if not (counts := repayments(field)):
        return []
    against = f"Against the best scan ({scan.name}, {decimal(scan.each_answer())} s a question)"
    repaid = [f"{name} after {count:,}" for name, count in counts.items() if count < math.inf]
    if not repaid:
        return [f"{against}, no build ever repays itself: none answers sooner."]
    repaid[0] += " question" if min(counts.values()) == 1 else " questions"
    never = [name for name, count in counts.items() if math.isinf(count)]
    if most is not None and len(counts) > most:
        later = len(repaid[most:])
        repaid[most:] = [f"{counted(later, 'other')} later"] if later else []
        never = [counted(len(never), "other")] if never else []
    ending = "".join(f"; {name} {NEVER}" for name in never)
    return [f"{against}, builds have repaid themselves: {'; '.join(repaid)}{ending}."]
