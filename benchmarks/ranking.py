"""Times `top` against PyOD's KNN, and a saved index against its build. Prints Markdown.

    python benchmarks/ranking.py FOLDER [--answers FOLDER] [--index FILE --build-seconds S]

Every ranking is checked against PyOD's, and the loaded index against the stored answer.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from harness.measure import timed
from workloads import Workload, WrongAnswerError, check, describe_machine, markdown_table, read_workloads

import farpoint

SHARE = 0.01
PILOT_QUERIES = 1024
WARMING_OBJECTS = 20_000

# In a new process, so that imports and the loading of compiled kernels count.
FIRST_QUESTION = """
import json, sys, time
began = time.perf_counter()
import farpoint
index = farpoint.load(sys.argv[1])
loaded = time.perf_counter()
outliers = index.detect(float(sys.argv[2]), int(sys.argv[3])).outliers
seconds = [loaded - began, time.perf_counter() - loaded, sum(index.build_seconds.values())]
print(json.dumps([seconds, outliers.tolist()]))
"""


def time_pyod(
    job: Workload, data: np.ndarray, ranking: farpoint.Ranking, budget: float
) -> tuple[float, bool]:
    """The seconds that KNN.fit takes, and whether they are extrapolated from a sample of its queries."""
    from pyod.models.knn import KNN
    from sklearn.neighbors import NearestNeighbors

    # PyOD has no angular distance. Chords between unit rows rank alike, and take its quickest route.
    rows = data / np.linalg.norm(data, axis=1, keepdims=True) if job.metric == "angular" else data
    metric = {"angular": "euclidean", "l2": "euclidean", "l1": "manhattan"}[job.metric]
    detector = KNN(n_neighbors=job.k, method="largest", contamination=SHARE, metric=metric, n_jobs=-1)

    def compare(scores: np.ndarray, positions: np.ndarray) -> None:
        scores = 2 * np.arcsin(scores / 2) / np.pi if job.metric == "angular" else scores
        ours = np.full(len(rows), np.nan)
        ours[ranking.outliers] = ranking.scores
        expected = np.where(np.isnan(ours[positions]), np.minimum(scores, ranking.r), ours[positions])
        if not np.allclose(scores, expected, rtol=1e-4):  # PyOD may compute in float32
            raise WrongAnswerError(f"the ranking of {job.name} disagrees with PyOD's scores")

    # KNN.fit is these two calls on such a NearestNeighbors. A query finds itself, hence k + 1.
    search, fitting = timed(NearestNeighbors(metric=metric, n_jobs=-1).fit, rows)
    order = np.random.default_rng(0).permutation(len(rows))
    pilot = order[:PILOT_QUERIES]
    per_query = timed(search.kneighbors, rows[pilot], job.k + 1)[1] / len(pilot)
    if fitting + per_query * len(rows) <= budget:
        _, seconds = timed(detector.fit, rows)
        compare(detector.decision_scores_, np.arange(len(rows)))
        return seconds, False
    sample = np.sort(order[: max(PILOT_QUERIES, int(budget / 3 / per_query))])
    (distances, _), seconds = timed(search.kneighbors, rows[sample], job.k + 1)
    compare(distances[:, -1], sample)
    return fitting + seconds * len(rows) / len(sample), True


def ranking_row(job: Workload, repeats: int, pyod_budget: float) -> list[str]:
    data = job.load()
    top_seconds = []
    for _ in range(1 + repeats):  # the first turn loads or compiles the kernels, and is left out
        ranking, seconds = timed(farpoint.top, data, SHARE, job.k, metric=job.metric)
        top_seconds.append(seconds)
    top = median(top_seconds[1:])
    pyod, is_extrapolated = time_pyod(job, data, ranking, pyod_budget)
    return [
        job.name,
        f"{len(ranking.outliers):,}",
        f"{ranking.r:.4g}",
        f"{top:.2f}",
        f"{pyod:.1f}" + (" (extrapolated)" if is_extrapolated else ""),
        f"{pyod / top:.0f}",
    ]


def loading_row(job: Workload, path: Path, build_seconds: float | None, answers: Path | None) -> list[str]:
    if not path.exists():
        data = job.load()
        farpoint.Index(data[:WARMING_OBJECTS], metric=job.metric)
        farpoint.Index(data, metric=job.metric).save(path)
    command = [sys.executable, "-c", FIRST_QUESTION, str(path), str(job.r), str(job.k)]
    # The first turn compiles any kernel that is missing, and brings the file into the cache.
    for _ in range(2):
        printed, whole = timed(subprocess.check_output, command)
    (loading, asking, recorded), outliers = json.loads(printed)
    check(outliers, job.answer(answers), f"the loaded index of {job.name}")
    build = build_seconds or recorded
    seconds = [f"{value:.2f}" for value in (build, loading, asking, whole)]
    return [job.name, f"{path.stat().st_size / 1e6:,.0f}", *seconds, f"{whole / build:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the data folder")
    parser.add_argument("--answers", type=Path, help="another folder of stored answers")
    parser.add_argument("--rank", nargs="*", default=["glove", "cover"], metavar="WORKLOAD")
    parser.add_argument("--load", default="sift", metavar="WORKLOAD", help="or 'none'")
    parser.add_argument("--index", type=Path, help="the saved index to reuse; if absent it is built and kept")
    parser.add_argument("--build-seconds", type=float, help="by default, the time that the index records")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--pyod-seconds", type=float, default=30, help="a longer run is extrapolated")
    options = parser.parse_args()
    jobs = read_workloads(options.folder)
    print(describe_machine(["pyod", "scikit-learn"]))
    if options.rank:
        header = ["Top 1% of", "N", "Implied r", "top, s", "PyOD, s", "PyOD / top"]
        rows = [ranking_row(jobs[name], options.repeats, options.pyod_seconds) for name in options.rank]
        print("\n" + markdown_table(header, rows), flush=True)
    if options.load != "none":
        with tempfile.TemporaryDirectory() as folder:
            path = options.index or Path(folder) / "saved.index"
            row = loading_row(jobs[options.load], path, options.build_seconds, options.answers)
        header = [
            "Index",
            "MB",
            "Build, s",
            "Import and load, s",
            "Question, s",
            "Whole process, s",
            "Of the build",
        ]
        print("\n" + markdown_table(header, [row]))


if __name__ == "__main__":
    main()
