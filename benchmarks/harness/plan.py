"""Which runs each part of the benchmark needs, and in what order they are taken."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from workloads import Workload

from .derived import FURTHER, FURTHER_QUESTIONS, ONE_LENGTH, SAMPLES, SMALL_FILE, TENTH, derived_name

THREADS = 2
"""Every contender gets the same processors."""

PARTS = (
    *("first", "samples", "top", "threads", "scaling"),
    *("index", "further", "peers", "builds", "build-scaling", "startup", "kernels"),
)

ANSWER_PEERS = ("scikit-learn", "pyod", "faiss")
UNANSWERED = ("top", "pynndescent", "hnswlib", "hnswlib-whole", "kernel", "kernel-limit")
"""The contenders that are not checked against a workload's stored answer."""

_PEER_METRICS = ("l1", "l2", "l4", "angular", "cosine")
_BUILD_WORKLOADS = ("glove", "minilm", "sift")
_KERNEL_WORKLOADS = ("glove", "sift", "minilm", "ecg", "words", "taxa", "reads", "moses", "tfidf")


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
    workloads: Mapping[str, Workload],
    parts: Iterable[str],
    repeats: int,
    sample_size: int,
    *,
    whole_hnswlib: bool = False,
) -> list[Job]:
    """Round by round and workload by workload, so that runs that are compared lie close together in time."""
    parts = set(parts)
    jobs = [Job(name, SMALL_FILE) for name in ("import", "cli-cold", "cli-warm") if "startup" in parts]
    for workload in workloads.values():
        jobs += [job for part, job in _needs(workload, sample_size, whole_hnswlib) if part in parts]
    return [job._replace(round=number) for number in range(1, repeats + 1) for job in dict.fromkeys(jobs)]


def _needs(workload: Workload, sample_size: int, whole_hnswlib: bool) -> Iterator[tuple[str, Job]]:
    """The yardstick goes first, because its run can supply a missing answer."""
    name, tenth = workload.name, derived_name(workload.name, TENTH)
    yardstick, auto, mrpg = Job("yardstick", name), Job("auto", name), Job("mrpg", name)
    samples = (derived_name(name, variant, sample_size) for variant in SAMPLES)
    needs = {
        "first": [yardstick, Job("other", name), auto],
        "samples": [Job(contender, sample) for sample in samples for contender in ("yardstick", "auto")],
        "top": [Job("top", name)],
        "threads": [auto, auto._replace(threads=1)],
        "scaling": [auto, Job("auto", tenth)],
        "index": [yardstick, mrpg],
    }
    if name in FURTHER_QUESTIONS:
        needs["further"] = [
            Job(contender, derived_name(name, FURTHER)) for contender in ("yardstick", "mrpg")
        ]
    if workload.metric in _PEER_METRICS and workload.path.suffix == ".npy":
        needs["peers"] = [auto, *(Job(peer, name) for peer in ANSWER_PEERS)]
    if name in _BUILD_WORKLOADS:
        peers = Job("pynndescent", name), Job("hnswlib-whole" if whole_hnswlib else "hnswlib", name)
        needs["builds"] = [mrpg, *peers]
        needs["build-scaling"] = [mrpg, mrpg._replace(threads=1), Job("mrpg", tenth)]
    if name in _KERNEL_WORKLOADS:
        scanned = [name, derived_name(name, ONE_LENGTH)] if name == "words" else [name]
        needs["kernels"] = [Job(side, sample, 1) for sample in scanned for side in ("kernel", "kernel-limit")]
    return ((part, job) for part, jobs in needs.items() for job in jobs)
