"""Times every object's score, and the answer for one new object, against stock libraries. Prints Markdown.

    python benchmarks/all_scores.py FOLDER [--scores NAME ...] [--memory NAME ...] [--new NAME ...]

Contenders run in turn, and a figure is a median. Every contender's scores are checked against farpoint's.
"""

import argparse
import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
from harness.measure import resident_bytes, restart_peak, timed
from threadpoolctl import threadpool_limits
from workloads import Workload, WrongAnswerError, describe_machine, markdown_table, read_workloads

import farpoint

K, THREADS = 10, 2
WARMING_OBJECTS, NEW_OBJECTS = 25_000, 200
EARTH_KILOMETRES = 6371.0088
FROM_CHORDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "cosine": lambda chords: chords**2 / 2,
    "angular": lambda chords: 2 * np.arcsin(chords / 2) / np.pi,
    "haversine": lambda chords: 2 * np.arcsin(chords / 2) * EARTH_KILOMETRES,
}

Search = Callable[[np.ndarray], np.ndarray]
"""The distance from each query to its (K + 1)-th nearest row, since a query finds itself."""


def as_points(data: np.ndarray, metric: str) -> np.ndarray:
    """Rows whose plain distances rank as the metric's do, which is every contender's quickest route."""
    if metric == "haversine":
        north, east = np.radians(data).T
        return np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return data / np.linalg.norm(data, axis=1, keepdims=True) if metric in FROM_CHORDS else data


def faiss_flat(points: np.ndarray, _power: int) -> Search:
    import faiss

    index = faiss.IndexFlatIP(points.shape[1])
    index.add(points)
    return lambda queries: np.sqrt(np.maximum(2 - 2 * index.search(queries, K + 1)[0][:, -1], 0))


def scikit_learn(points: np.ndarray, _power: int) -> Search:
    from sklearn.neighbors import NearestNeighbors

    fitted = NearestNeighbors(n_neighbors=K + 1).fit(points)
    return lambda queries: fitted.kneighbors(queries)[0][:, -1]


def scipy_tree(points: np.ndarray, power: int) -> Search:
    from scipy.spatial import KDTree

    tree = KDTree(points)
    return lambda queries: tree.query(queries, [K + 1], p=power, workers=THREADS)[0][:, 0]


def time_contender(
    make: Callable[[np.ndarray, int], Search],
    data: np.ndarray,
    metric: str,
    asked: np.ndarray,
    ours: np.ndarray,
) -> float:
    """The seconds for all rows, extrapolated from those `asked`."""
    points = as_points(data, metric)
    search, fitting = timed(make, points, 1 if metric == "l1" else 2)
    found, seconds = timed(search, points[asked])
    if not np.allclose(FROM_CHORDS.get(metric, np.asarray)(found), ours[asked], rtol=1e-4, atol=1e-5):
        raise WrongAnswerError(f"the scores differ from those of {make.__name__}")
    return fitting + seconds * len(data) / len(asked)


def score_rows(job: Workload, repeats: int, sample: int) -> list[list[str]]:
    data = job.load()
    is_narrow = data.shape[1] <= 16
    contenders = (
        {"SciPy's k-d tree": scipy_tree} if is_narrow else {"faiss": faiss_flat, "scikit-learn": scikit_learn}
    )
    asked = np.arange(len(data)) if is_narrow else np.random.default_rng(0).permutation(len(data))[:sample]
    farpoint.scores(data[:WARMING_OBJECTS], K, metric=job.metric)
    ours, theirs = [], {name: [] for name in contenders}
    for make in contenders.values():
        make(as_points(data[:WARMING_OBJECTS], job.metric), 2)
    for _ in range(repeats):
        scores, seconds = timed(farpoint.scores, data, K, metric=job.metric, threads=THREADS)
        ours.append(seconds)
        for name, make in contenders.items():
            theirs[name].append(time_contender(make, data, job.metric, asked, scores))
    rows = []
    for name, seconds in theirs.items():
        ratios = np.divide(seconds, ours)
        spread = f"{median(ratios):.1f}x ({ratios.min():.1f} to {ratios.max():.1f})"
        label = name if is_narrow else f"{name}, extrapolated"
        rows.append([job.name, f"{median(ours):.3g}", label, f"{median(seconds):.3g}", spread])
    return rows


def peak_megabytes(job: Workload, question: str) -> float:
    """Above what the process holds once the data and the kernels are loaded."""
    data, given = job.load(), (job.r, job.k) if question == "detect" else (K,)
    ask = getattr(farpoint, question)
    ask(data[:WARMING_OBJECTS], *given, metric=job.metric, threads=THREADS)
    before = restart_peak()
    ask(data, *given, metric=job.metric, threads=THREADS)
    return (resident_bytes() - before) / 1e6


def memory_row(job: Workload) -> list[str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        detect, scores = fresh.map(peak_megabytes, [job, job], ["detect", "scores"])
    extra = (scores - detect) * 1e6 / (K * len(job.load()))
    return [job.name, f"{detect:.0f}", f"{scores:.0f}", f"{extra:.1f}"]


def new_object_rows(job: Workload) -> list[list[str]]:
    """Rows that the index does not hold, one at a time."""
    data = job.load()
    is_new = np.random.default_rng(0).permutation(len(data)) < NEW_OBJECTS
    stored, new = data[~is_new], data[is_new]
    with tempfile.TemporaryDirectory() as folder:
        built = farpoint.Index(stored, metric=job.metric, threads=THREADS)
        built.save(Path(folder) / "saved.index")
        mapped = farpoint.load(Path(folder) / "saved.index", threads=THREADS)
        calls = {
            "`x @ row`": lambda row: stored @ row[0],
            "`detect_new`": lambda row: built.detect_new(row, job.r, job.k),
            "`detect_new`, memory-mapped": lambda row: mapped.detect_new(row, job.r, job.k),
            "`score_new`": lambda row: built.score_new(row, job.k),
            "`score_new`, memory-mapped": lambda row: mapped.score_new(row, job.k),
        }
        seconds = {name: [] for name in calls}
        # In runs, since BLAS's threads spin for a while after each product.
        for run in np.array_split(new[:, np.newaxis], 4):
            for name, call in calls.items():
                seconds[name] += [timed(call, row)[1] for row in run]
        if not np.array_equal(
            mapped.score_new(new, job.k) > job.r, built.detect_new(new, job.r, job.k).to_mask()
        ):
            raise WrongAnswerError("the new objects' verdicts and scores disagree")
    product = median(seconds["`x @ row`"])
    return [
        [
            job.name,
            name,
            *(f"{1e3 * each:.2f}" for each in np.quantile(own, [0.5, 0.9])),
            f"{median(own) / product:.2f}",
        ]
        for name, own in seconds.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the data folder")
    for flag in ("--scores", "--memory"):
        parser.add_argument(flag, nargs="*", default=["minilm", "glove", "cover", "cities"], metavar="NAME")
    parser.add_argument("--new", nargs="*", default=["minilm"], metavar="NAME")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sample", type=int, default=8192, help="the queries for a contender that scans")
    options = parser.parse_args()
    jobs = read_workloads(options.folder)
    print(describe_machine(["faiss-cpu", "scikit-learn", "scipy"]))
    import faiss  # noqa: F401 (the limit reaches only the libraries that are loaded)
    import sklearn.neighbors  # noqa: F401

    with threadpool_limits(THREADS):
        if rows := [
            row for name in options.scores for row in score_rows(jobs[name], options.repeats, options.sample)
        ]:
            header = ["Workload", "farpoint, s", "Contender", "Its seconds", "Faster (range)"]
            print("\n" + markdown_table(header, rows), flush=True)
        if rows := [memory_row(jobs[name]) for name in options.memory]:
            header = ["Workload", "`detect`, MB", "`scores`, MB", "More bytes a neighbour"]
            print("\n" + markdown_table(header, rows), flush=True)
        if rows := [row for name in options.new for row in new_object_rows(jobs[name])]:
            header = ["Workload", "One row", "Median, ms", "90th percentile, ms", "Of the product"]
            print("\n" + markdown_table(header, rows))


if __name__ == "__main__":
    main()
