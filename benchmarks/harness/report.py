"""The Markdown report, from the raw runs alone."""

import statistics
from collections.abc import Iterable, Iterator, Sequence

from workloads import markdown_table

from .derived import FURTHER, SAMPLES, SMALL_FILE, TENTH, source_of, variant_of
from .measure import Figures
from .plan import ANSWER_PEERS
from .raw import Runs, Series, is_extrapolated, number, ratio

Table = Iterator[Sequence[object]]
"""A header, and then the rows."""


def report(runs: Runs) -> str:
    sections = {
        "First answer": _first_answer(runs),
        "First answer, against the other checkout": _other_checkout(runs),
        "Other questions, on samples": _samples(runs),
        "Rankings": _rankings(runs),
        "Ten times the objects, with as many outliers": _scaling(runs),
        "Other libraries' first answer": _answer_peers(runs),
        "Questions on a built MRPG": _questions(runs),
        "MRPG's build": _builds(runs),
        "MRPG's build by step, in seconds": _build_steps(runs),
        "Other libraries' builds": _build_peers(runs),
        "Threads": _threads(runs),
        "Start-up": _start_up(runs),
        "Kernels on one thread, in millions of pairs a second": _kernels(runs),
    }
    revisions = (
        run["revision"] + " (the other checkout)" * (run["contender"] == "other")
        for run in runs
        if "revision" in run
    )
    blocks = [
        "# Benchmark results",
        _distinct((run["machine"] for run in runs), "\n\n"),
        f"Revisions: {_distinct(revisions)}. "
        f"The yardstick's BLAS kernel: {_distinct(run['blas'] for run in runs if run.get('blas'))}. "
        "Peaks are the highest of the runs, other figures their medians, and ratios are of medians.",
    ]
    if problems := runs.problems():
        blocks += ["## Problems", "\n".join(f"- {problem}" for problem in problems)]
    for title, (header, *rows) in sections.items():
        if rows:
            blocks += [f"## {title}", markdown_table(header, rows)]
    return "\n\n".join(blocks) + "\n"


def _first_answer(runs: Runs) -> Table:
    header = "Workload", "Objects", "Outliers", "Yardstick, s", "`auto`, s", "Faster"
    yield *header, "Data MB", "Peak MB", "It chose", "Runs of each"
    taken_by_name = _taken(runs, "auto", None)
    for name, taken in taken_by_name.items():
        yardstick, auto = runs.series("yardstick", name), runs.series("auto", name)
        yield (
            *(name, f"{taken[0]['objects']:,}", _outliers(taken), *_side_by_side(yardstick, auto)),
            *(number(taken[0]["data_bytes"] / 1e6), _peak(taken), _chosen(taken)),
            f"{len(yardstick.values)}, {len(auto.values)}",
        )
    if len(taken_by_name) > 1:
        yield "Geometric mean", *[""] * 4, _mean_gain(runs, "yardstick", taken_by_name), *[""] * 4


def _other_checkout(runs: Runs) -> Table:
    yield "Workload", "The other, s", "This one, s", "Faster"
    names = runs.workloads("other")
    for name in names:
        yield name, *_side_by_side(runs.series("other", name), runs.series("auto", name))
    if len(names) > 1:
        yield "Geometric mean", "", "", _mean_gain(runs, "other", names)


def _samples(runs: Runs) -> Table:
    yield "Workload", "Objects", "r", "k", "Outliers", "Yardstick, s", "`auto`, s", "Faster", "It chose"
    for name, taken in _taken(runs, "auto", *SAMPLES).items():
        question = f"{taken[0]['objects']:,}", f"{taken[0]['r']:.4g}", taken[0]["k"], _outliers(taken)
        times = _side_by_side(runs.series("yardstick", name), runs.series("auto", name))
        yield source_of(name), *question, *times, _chosen(taken)


def _rankings(runs: Runs) -> Table:
    yield "Top 1% of", "N", "Implied r", "`top`, s", "`detect`, s", "`top` / `detect`"
    for name, taken in _taken(runs, "top", None).items():
        times = _side_by_side(runs.series("top", name), runs.series("top", name, "detect_seconds"))
        yield name, f"{taken[0]['ranked']:,}", f"{taken[0]['r']:.4g}", *times


def _scaling(runs: Runs) -> Table:
    yield "Workload", "Measure", "All", "A tenth", "Growth"
    measures = (
        ("outliers", "outliers", 1),
        ("seconds", "seconds", 1),
        ("peak MB", "peak_bytes", 1e6),
        ("MB that the question adds", "added_bytes", 1e6),
    )
    for tenth in _taken(runs, "auto", TENTH):
        for what, field, unit in measures:
            sides = (runs.series("auto", name, field) for name in (source_of(tenth), tenth))
            yield source_of(tenth), what, *_side_by_side(*sides, unit)


def _answer_peers(runs: Runs) -> Table:
    yield "Workload", "Library", "Seconds", "Queries timed", "Verdicts checked", "`auto` is faster"
    for name in runs.workloads(*ANSWER_PEERS):
        for peer in ANSWER_PEERS:
            if taken := runs.of(peer, name):
                times, checked = runs.series(peer, name), f"{min(run['checked'] for run in taken):,}"
                gain = _times(times, runs.series("auto", name))
                yield name, peer, times.show(), _sampled(taken), checked, gain


def _questions(runs: Runs) -> Table:
    yield "Workload", "r", "k", "Outliers", "False positives", "Yardstick, s", "MRPG, s", "Faster"
    for name, taken in _taken(runs, "mrpg", None, FURTHER).items():
        times = _side_by_side(runs.series("yardstick", name), runs.series("mrpg", name, "question_seconds"))
        counts = _outliers(taken), _distinct(f"{run['false_positives']:,}" for run in taken)
        yield source_of(name), f"{taken[0]['r']:g}", taken[0]["k"], *counts, *times


def _builds(runs: Runs) -> Table:
    header = "Workload", "Objects", "Build, s", "With detection, against the yardstick", "Bytes an object"
    yield *header, "Added MB", "Peak MB"
    for name, taken in _taken(runs, "mrpg", None, TENTH).items():
        yield (
            name,
            f"{taken[0]['objects']:,}",
            runs.series("mrpg", name, "build_seconds").show(),
            _times(runs.series("yardstick", name), runs.series("mrpg", name)),
            runs.series("mrpg", name, "index_bytes").show(taken[0]["objects"]),
            runs.series("mrpg", name, "added_bytes").show(1e6),
            _peak(taken),
        )


def _build_steps(runs: Runs) -> Table:
    built = _taken(runs, "mrpg", None, TENTH)
    yield "Step", *built
    for step in dict.fromkeys(
        step for taken in built.values() for run in taken for step in run["build_steps"]
    ):
        times = ([run["build_steps"].get(step, 0) for run in taken] for taken in built.values())
        yield step, *(f"{statistics.median(seconds):.2f}" for seconds in times)


def _build_peers(runs: Runs) -> Table:
    peers = ("pynndescent", "hnswlib", "hnswlib-whole")
    yield "Workload", "Library", "Seconds", "Objects built", "Recall of the 25 nearest", "MRPG is faster"
    for name in runs.workloads(*peers):
        for peer in peers:
            if taken := runs.of(peer, name):
                times, recall = runs.series(peer, name), runs.series(peer, name, "recall").median
                gain = _times(times, runs.series("mrpg", name, "build_seconds"))
                yield name, peer.removesuffix("-whole"), times.show(), _sampled(taken), f"{recall:.0%}", gain


def _threads(runs: Runs) -> Table:
    yield "What", "Workload", "One thread, s", "Two threads, s", "Faster"
    for contender, what, field in (
        ("auto", "first answer", "seconds"),
        ("mrpg", "MRPG's build", "build_seconds"),
    ):
        for name in runs.workloads(contender):
            one, two = runs.series(contender, name, field, threads=1), runs.series(contender, name, field)
            if one.values:
                yield what, name, *_side_by_side(one, two)


def _start_up(runs: Runs) -> Table:
    yield "Whole process", "Seconds"
    for contender, what in (
        ("import", "`import farpoint`"),
        ("cli-warm", "`farpoint detect` on a small CSV file"),
        ("cli-cold", "The same with an empty kernel cache"),
    ):
        if runs.of(contender, SMALL_FILE):
            yield what, runs.series(contender, SMALL_FILE).show()


def _kernels(runs: Runs) -> Table:
    yield "Sample", "Pairs that lengths alone settle", "farpoint", "Limit", "Its rate", "farpoint / limit"
    for name in runs.workloads("kernel"):
        ours, limit = (runs.series(side, name, "pairs_per_second", 1) for side in ("kernel", "kernel-limit"))
        run = runs.of("kernel", name, 1)[0]
        library = _distinct(run["library"] for run in runs.of("kernel-limit", name, 1))
        what = f"{name}: {run['sampled']:,} of {run['kind']}"
        yield what, f"{run['skippable']:.0%}", ours.show(1e6), library, limit.show(1e6), _times(ours, limit)


def _taken(runs: Runs, contender: str, *variants: str | None) -> dict[str, list[Figures]]:
    """The contender's runs by workload, on these variants. None stands for the workloads as given."""
    names = (name for name in runs.workloads(contender) if variant_of(name) in variants)
    return {name: taken for name in names if (taken := runs.of(contender, name))}


def _mean_gain(runs: Runs, rival: str, names: Iterable[str]) -> str:
    """There is none unless every workload has a ratio, so that a wrong answer cannot raise it."""
    gains = [ratio(runs.series(rival, name), runs.series("auto", name)) for name in names]
    return "-" if None in gains else f"{number(statistics.geometric_mean(gains))}x"


def _side_by_side(above: Series, below: Series, unit: float = 1) -> tuple[str, str, str]:
    return above.show(unit), below.show(unit), _times(above, below)


def _chosen(taken: list[Figures]) -> str:
    return _distinct(f"`{run['graph']}` with `{run['verifier']}`" for run in taken)


def _times(above: Series, below: Series) -> str:
    value = ratio(above, below)
    return "-" if value is None else f"{number(value)}x"


def _outliers(taken: list[Figures]) -> str:
    return _distinct(f"{run['outliers']:,} ({run['outliers'] / run['objects']:.2%})" for run in taken)


def _sampled(taken: list[Figures]) -> str:
    fewest = min(run["sampled"] for run in taken)
    return f"{fewest:,}: extrapolated" if any(map(is_extrapolated, taken)) else "all"


def _peak(taken: list[Figures]) -> str:
    return number(max(run["peak_bytes"] for run in taken) / 1e6)


def _distinct(texts: Iterable[str], separator: str = ", ") -> str:
    return separator.join(dict.fromkeys(texts)) or "-"
