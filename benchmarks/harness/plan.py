"""Which runs each part of the benchmark needs, and in what order they are taken."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from workloads import Workload

THREADS = 2
"""What the targets are stated for. Every contender gets the same processors."""

PARTS = ("first", "peers", "index", "further", "builds", "threads", "scaling", "startup", "kernels", "paper")

FURTHER_QUESTIONS = {"words": (5, 20), "glove": (0.318, 30), "sift": (348, 60), "cover": (600, 80)}
"""A second (r, k) for each built index. Those on vectors leave under 1% outliers."""

FURTHER, TENTH, ONE_LENGTH = "-further", "-tenth", "-one-length"
"""Endings that name a workload derived from another."""

SMALL_FILE = "small-file"
ANSWER_PEERS = ("scikit-learn", "pyod", "faiss")
BUILD_WORKLOADS = ("glove", "sift")
THREADED = {
    **{("auto", name): ("first answer", "seconds") for name in ("words", "glove", "sift")},
    ("mrpg", "glove"): ("MRPG's build", "build_seconds"),
}
"""The jobs that also run on one thread: what each is called, and which of its times is compared."""
KERNEL_WORKLOADS = ("glove", "sift", "words", "words" + ONE_LENGTH)
AUTHORS_GRAPHS = {"authors-mrpg": "mrpg", "authors-mrpg-basic": "mrpg-basic"}

_ONCE = ("scan", *AUTHORS_GRAPHS)
"""These give answers and counts, not times, so another round would add nothing."""


class Job(NamedTuple):
    """One run in a process of its own. Parts that need the same job share it."""

    contender: str
    workload: str
    threads: int = THREADS
    round: int = 1

    def __str__(self) -> str:
        return f"round {self.round}, {self.workload}, {self.contender}" + " on one thread" * (
            self.threads == 1
        )


def plan(
    workloads: Mapping[str, Workload], parts: Iterable[str], repeats: int, *, whole_hnswlib: bool = False
) -> list[Job]:
    """Round by round and workload by workload, so that runs that are compared lie close together in time."""
    parts = set(parts)
    jobs = [Job(name, SMALL_FILE) for name in ("import", "cli-cold", "cli-warm") if "startup" in parts]
    for workload in workloads.values():
        jobs += [job for part, job in _needs(workload, whole_hnswlib) if part in parts]
    return [
        job._replace(round=number)
        for number in range(1, repeats + 1)
        for job in dict.fromkeys(jobs)
        if number == 1 or job.contender not in _ONCE
    ]


def _needs(workload: Workload, whole_hnswlib: bool) -> Iterator[tuple[str, Job]]:
    name = workload.name
    yardstick, auto, mrpg = Job("yardstick", name), Job("auto", name), Job("mrpg", name)
    needs = {"first": [auto, yardstick], "index": [yardstick, mrpg]}
    if workload.metric != "levenshtein":
        needs["peers"] = [auto, *(Job(peer, name) for peer in ANSWER_PEERS)]
    if name in FURTHER_QUESTIONS:
        needs["further"] = [mrpg, Job("scan", name + FURTHER), Job("yardstick", name + FURTHER)]
    if name in BUILD_WORKLOADS:
        hnswlib = Job("hnswlib-whole" if whole_hnswlib else "hnswlib", name)
        needs["builds"] = [mrpg, Job("pynndescent", name), hnswlib]
    needs["threads"] = [
        Job(contender, name, threads)
        for contender in ("auto", "mrpg")
        if (contender, name) in THREADED
        for threads in (THREADS, 1)
    ]
    if name == "sift":
        needs["scaling"] = [mrpg, Job("mrpg", name + TENTH), Job("scan", name + TENTH)]
    needs["kernels"] = [
        Job(contender, sample, 1)
        for sample in (name, name + ONE_LENGTH)
        if sample in KERNEL_WORKLOADS
        for contender in ("kernel", "kernel-limit")
    ]
    if name == "words":
        needs["paper"] = [Job(contender, name) for contender in AUTHORS_GRAPHS]
    return ((part, job) for part, jobs in needs.items() for job in jobs)
