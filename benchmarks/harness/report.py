"""The Markdown report, from the raw runs alone."""

import statistics
from collections.abc import Iterable, Iterator, Sequence

from workloads import markdown_table

from .measure import Figures
from .plan import ANSWER_PEERS, AUTHORS_GRAPHS, FURTHER, SMALL_FILE, THREADED
from .raw import Runs, Series, is_extrapolated, number, ratio
from .targets import memory_bound, targets

Table = Iterator[Sequence[object]]
"""A header, and then the rows."""

_PAPER_FALSE_POSITIVES = {"mrpg": 4, "mrpg-basic": 120}


def report(runs: Runs) -> str:
    sections = {
        "Targets": iter([("What", "Target", "Measured", "Verdict"), *targets(runs)]),
        "First answer": _first_answer(runs),
        "Other libraries' first answer": _answer_peers(runs),
        "Questions on a built MRPG": _questions(runs),
        "MRPG's build": _builds(runs),
        "MRPG's build by step, in seconds": _build_steps(runs),
        "Other libraries' builds": _build_peers(runs),
        "Threads": _threads(runs),
        "Start-up": _start_up(runs),
        "Kernels on one thread, in millions of pairs a second": _kernels(runs),
        "False positives with the authors' settings": _false_positives(runs),
    }
    blocks = [
        "# Benchmark results",
        _distinct((run["machine"] for run in runs), "\n\n"),
        f"farpoint's revision: {_distinct(run['revision'] for run in runs if 'revision' in run)}. "
        "Figures are medians, with the number of runs and their range. Ratios are of medians.",
    ]
    if problems := runs.problems():
        blocks += ["## Problems", "\n".join(f"- {problem}" for problem in problems)]
    for title, (header, *rows) in sections.items():
        if rows:
            blocks += [f"## {title}", markdown_table(header, rows)]
    return "\n\n".join(blocks) + "\n"


def _first_answer(runs: Runs) -> Table:
    yield "Workload", "Objects", "Outliers", "Yardstick, s", "`auto`, s", "Faster", "Peak MB", "It chose"
    for name in runs.workloads("auto"):
        yardstick, auto, taken = (
            runs.series("yardstick", name),
            runs.series("auto", name),
            runs.of("auto", name),
        )
        if taken:
            chosen = _distinct(f"`{run['graph']}` with `{run['verifier']}`" for run in taken)
            size, gain = f"{taken[0]['objects']:,}", _times(yardstick, auto)
            yield name, size, _outliers(taken), yardstick.show(), auto.show(), gain, _peak(taken), chosen


def _answer_peers(runs: Runs) -> Table:
    yield "Workload", "Library", "Seconds", "Queries timed", "Verdicts checked", "`auto` is faster"
    for name in runs.workloads(*ANSWER_PEERS):
        for peer in ANSWER_PEERS:
            if taken := runs.of(peer, name):
                times, checked = runs.series(peer, name), f"{min(run['checked'] for run in taken):,}"
                gain = _times(times, runs.series("auto", name))
                yield name, peer, times.show(), _sampled(taken), checked, gain


def _questions(runs: Runs) -> Table:
    header = "Workload", "r", "k", "Outliers", "Yardstick's count", "False positives"
    yield *header, "Yardstick, s", "MRPG, s", "Faster"
    for name in runs.workloads("mrpg"):
        if taken := runs.of("mrpg", name):
            yardstick, mrpg = runs.series("yardstick", name), runs.series("mrpg", name, "question_seconds")
            counted = _distinct(f"{run['outliers']:,}" for run in runs.of("yardstick", name))
            question = f"{taken[0]['r']:g}", taken[0]["k"]
            counts = _outliers(taken), counted, _distinct(f"{run['false_positives']:,}" for run in taken)
            yield name, *question, *counts, yardstick.show(), mrpg.show(), _times(yardstick, mrpg)


def _builds(runs: Runs) -> Table:
    header = "Workload", "Objects", "Build, s", "With detection, against the yardstick", "Bytes an object"
    yield *header, "Added by the build, MB", "Peak MB", "Bound on the peak, MB"
    for name, taken in _built(runs).items():
        yield (
            name,
            f"{taken[0]['objects']:,}",
            runs.series("mrpg", name, "build_seconds").show(),
            _times(runs.series("yardstick", name), runs.series("mrpg", name)),
            number(runs.series("mrpg", name, "index_bytes").median / taken[0]["objects"]),
            number(runs.series("mrpg", name, "build_memory").median / 1e6),
            _peak(taken),
            number(memory_bound(taken[0]) / 1e6),
        )


def _build_steps(runs: Runs) -> Table:
    built = _built(runs)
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
    for (contender, name), (what, field) in THREADED.items():
        one, two = runs.series(contender, name, field, threads=1), runs.series(contender, name, field)
        if one.values:
            yield what, name, one.show(), two.show(), _times(one, two)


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


def _false_positives(runs: Runs) -> Table:
    yield "Graph on words", "False positives", "In the paper"
    for contender, graph in AUTHORS_GRAPHS.items():
        for run in runs.of(contender, "words"):
            found = "wrong answer" if run["wrong"] else f"{run['false_positives']:,}"
            yield f"`{run['graph']}`", found, _PAPER_FALSE_POSITIVES[graph]


def _built(runs: Runs) -> dict[str, list[Figures]]:
    names = (name for name in runs.workloads("mrpg") if not name.endswith(FURTHER))
    return {name: taken for name in names if (taken := runs.of("mrpg", name))}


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
