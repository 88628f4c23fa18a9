"""The project's targets, each with its measured figure and a verdict."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

from .plan import BUILD_WORKLOADS, FURTHER, FURTHER_QUESTIONS, SMALL_FILE, TENTH, THREADED
from .raw import Runs, Series, number, ratio

SEVEN = ("words", "glove", "sift", "fashion-l2", "fashion-l4", "cover", "donors")
_AT_LEAST_FIVEFOLD = ("words", "glove", "sift", "cover", "donors")
_PAPER_BYTES = {"words": 383, "sift": 489}
_MOST_OUTLIERS = 0.01


class Target(NamedTuple):
    what: str
    target: str
    measured: str
    verdict: str


class _Figure(NamedTuple):
    value: float | None
    sources: tuple[Series, ...]


def targets(runs: Runs) -> list[Target]:
    groups = (_first_answer, _build, _further_questions, _size, _threads, _scaling, _start_up)
    return [target for group in groups for target in group(runs)]


def memory_bound(run: dict[str, float]) -> float:
    """The data, 1.5 KB an object, and 400 MB."""
    return run["data_bytes"] + 1500 * run["objects"] + 400e6


def _first_answer(runs: Runs) -> Iterator[Target]:
    gains = {name: _ratio(runs.series("yardstick", name), runs.series("auto", name)) for name in SEVEN}
    values = [gain.value for gain in gains.values()]
    mean = None if None in values else statistics.geometric_mean(values)
    sources = tuple(series for gain in gains.values() for series in gain.sources)
    yield _judge("First answer against the yardstick, geometric mean", _Figure(mean, sources), "at least", 8)
    for name, gain in gains.items():
        least = 5 if name in _AT_LEAST_FIVEFOLD else 1
        yield _judge(f"First answer against the yardstick, {name}", gain, "at least", least)


def _build(runs: Runs) -> Iterator[Target]:
    for name in BUILD_WORKLOADS:
        gain = _ratio(runs.series("pynndescent", name), runs.series("mrpg", name, "build_seconds"))
        yield _judge(f"MRPG's build against pynndescent, {name}", gain, "at least", 1)
    for name in ("words", "sift"):
        gain = _ratio(runs.series("yardstick", name), runs.series("mrpg", name))
        yield _judge(f"MRPG's build and detection against the yardstick, {name}", gain, "at least", 1)


def _further_questions(runs: Runs) -> Iterator[Target]:
    """The build sees neither question, so both count, except on vectors with over 1% outliers."""
    for source in FURTHER_QUESTIONS:
        for name in (source, source + FURTHER):
            shares = [run["outliers"] / run["objects"] for run in runs.of("mrpg", name)]
            gain = _ratio(runs.series("yardstick", name), runs.series("mrpg", name, "question_seconds"))
            target = _judge(
                f"A question on a built MRPG against the yardstick, {name}", gain, "at least", 100
            )
            if source != "words" and gain.value and shares[0] > _MOST_OUTLIERS:
                target = target._replace(verdict=f"does not apply: {shares[0]:.2%} outliers")
            yield target


def _size(runs: Runs) -> Iterator[Target]:
    for name, most in _PAPER_BYTES.items():
        size = _ratio(runs.series("mrpg", name, "index_bytes"), runs.series("mrpg", name, "objects"))
        yield _judge(f"MRPG's size, {name}", size, "at most", most, " bytes an object")
    built = [name for name in runs.workloads("mrpg") if name in SEVEN]
    shares = [run["peak_bytes"] / memory_bound(run) for name in built for run in runs.of("mrpg", name)]
    worst = _Figure(100 * max(shares) if shares else None, tuple(runs.series("mrpg", name) for name in built))
    what = f"MRPG's peak memory, the worst run on {len(built)} workloads"
    yield _judge(what, worst, "under", 100, "% of the bound")


def _threads(runs: Runs) -> Iterator[Target]:
    for (contender, name), (what, field) in THREADED.items():
        gain = _ratio(runs.series(contender, name, field, threads=1), runs.series(contender, name, field))
        yield _judge(f"Two threads against one, {what}, {name}", gain, "at least", 1.7)


def _scaling(runs: Runs) -> Iterator[Target]:
    for what, field, most in (
        ("build time", "build_seconds", 15),
        ("peak memory of the process", "peak_bytes", 11),
        ("memory that the build adds", "build_memory", 11),
    ):
        growth = _ratio(runs.series("mrpg", "sift", field), runs.series("mrpg", "sift" + TENTH, field))
        yield _judge(f"Ten times the objects, {what}", growth, "at most", most)


def _start_up(runs: Runs) -> Iterator[Target]:
    for what, contender, most, must_say in (
        ("`import farpoint`", "import", 0.5, None),
        ("A small file from the command line, with nothing recompiled", "cli-warm", 2, False),
        ("The very first run, saying that it compiles", "cli-cold", 20, True),
    ):
        times = runs.series(contender, SMALL_FILE)
        target = _judge(what, _Figure(times.median if times else None, (times,)), "under", most, " s")
        if any(run.get("said_compiling") != must_say for run in runs.of(contender, SMALL_FILE)):
            target = target._replace(verdict="missed: it " + ("did not say so" if must_say else "compiled"))
        yield target


def _ratio(above: Series, below: Series) -> _Figure:
    return _Figure(ratio(above, below), (above, below))


def _judge(what: str, figure: _Figure, relation: str, bound: float, unit: str = "x") -> Target:
    target, value = f"{relation} {bound}{unit}", figure.value
    if any(series.is_wrong for series in figure.sources):
        return Target(what, target, "-", "wrong answer")
    if value is None:
        return Target(what, target, "-", "not measured")
    is_met = {"at least": value >= bound, "at most": value <= bound, "under": value < bound}[relation]
    return Target(what, target, number(value) + unit, "met" if is_met else "missed")
