"""What the files in release-2e62a44 hold. That release's Python wrote them by running this file:

PYTHONPATH=tests python -m compatibility.second_cases FOLDER
"""

import json
import os
import pickle
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from compatibility.pickled_cases import LABELS, RING, ROWS, WORDS, bare, decorated, decorated_elsewhere

import farpoint
import reference
from farpoint import graphs, kernels, metrics, verify

TABLE = pd.DataFrame({"x": ROWS[:, 0], "kind": [f"kind {int(n)}" for n in ROWS[:, 1]], "z": ROWS[:, 2]})
SERIES = [np.append(row, row[: number % 3]) for number, row in enumerate(ROWS)]
MATRIX = reference.minkowski(ROWS, 1)
STORED = 32
"""The indexes hold so many of the objects. The rest are new to them."""

INDEXES = {
    "mahalanobis": (ROWS, {"metric": "mahalanobis", "graph": "vamana:degree=4"}),
    "seuclidean": (ROWS, {"metric": "seuclidean", "graph": "none", "verifier": "kdtree"}),
    "gower": (TABLE, {"metric": "gower", "graph": "none"}),
    "precomputed": (MATRIX[:, :STORED], {"metric": "precomputed", "graph": "none"}),
    "dtw": (SERIES, {"metric": "dtw:band=2", "graph": "none"}),
    "listed": (ROWS, {"graph": "kgraph:degree=4,exact_count=3,exact_degree=5", "labels": LABELS[:STORED]}),
}
DETECTORS = {
    "plain": (ROWS, {"contamination": 0.1}),
    "novel": (ROWS, {"contamination": 0.1, "novelty": True, "metric": "seuclidean"}),
    "table": (TABLE, {"contamination": 0.1, "novelty": True, "metric": "gower", "graph": "none"}),
}
STUDY = """
repeats = 1
threads = 1

[data.rows]
file = "rows.csv"
r = 3
k = 3

[graphs.kgraph]
degree = [4, 6]
"""
AGAINST = ["scores", "new.csv", "--against", "scaled.index", "-k", "3", "--format", "csv"]


def index_answers(index, objects):
    """Plain values, to set beside those that the release gave."""
    scores = index.scores(3)
    ranking, r = index.top(4, 3), float(np.unique(scores.round(9))[-4:-2].mean())
    return {
        "text": repr(index),
        "outliers": index.detect(r, 3).outliers.tolist(),
        "labels": ranking.labels,
        "scores": scores.tolist(),
        "new": index.score_new(objects[STORED:], 3).tolist(),
    }


def detector_answers(detector, objects):
    new = detector.decision_function(objects[STORED:]).tolist() if detector.novelty else None
    return {"radius": float(detector.radius_), "outliers": detector.result_.outliers.tolist(), "new": new}


def public_names():
    """Every public class and function, by its public path."""
    homes = (farpoint, graphs, graphs.mrpg, metrics, verify, kernels, farpoint.inputs, farpoint.links)
    found = {
        f"{home.__name__}:{name}": getattr(home, name)
        for home in (*homes, farpoint.testing)
        for name in home.__all__
    }
    return {
        path: thing
        for path, thing in found.items()
        if isinstance(thing, type | type(bare)) and thing.__module__.startswith("farpoint")
    }


def parts():
    lists = {"exact_count": 2, "exact_degree": 3}
    return {
        "registered": [*metrics.farpoint_metrics(), *graphs.farpoint_graphs(), *verify.farpoint_verifiers()],
        "configured": [
            metrics.DTW(band=3),
            metrics.Haversine(radius=1),
            metrics.Gower(categorical=["x"]),
            metrics.SEuclidean(V=[1.0, 2.0, 4.0]),
            graphs.Vamana(degree=5),
            graphs.MRPG(degree=7),
            verify.DOLPHIN(pivots=3),
        ],
        "given": [farpoint.import_graph(RING, undirected=True), farpoint.import_graph(RING, **lists)],
        "decorated": [
            decorated.with_options(scale=3),
            farpoint.metric(takes="any", prepare=statistics.median)(decorated_elsewhere),
        ],
    }


def answers():
    return {
        "result": farpoint.detect(TABLE[["x", "z"]], 2, 3, explain=2, labels=LABELS),
        "ranking": farpoint.top(WORDS, 5, 3, explain=2, metric="levenshtein"),
        "nearest": farpoint.nearest(ROWS, 2),
        "curve": farpoint.curve(ROWS, 3),
        "question": farpoint.Question(2.0, 3),
        "graph": farpoint.Graph.from_lists(RING),
        "errors": [farpoint.InputError("bad input"), farpoint.PluginError("bad plugin")],
    }


def write(folder):
    from distributed import Client

    def run(*arguments):
        command = [sys.executable, "-m", "farpoint", *arguments]
        return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout

    pickles, expected = {"names": public_names(), "parts": parts(), "answers": answers()}, {}
    pickles["figures"] = farpoint.audit(ROWS, r=3, k=3, graph=RING).graphs
    pickles["lists"] = kernels.empty_lists(np.arange(2), 3)
    for name, (objects, keywords) in INDEXES.items():
        pickles[f"index-{name}"] = index = farpoint.Index(objects[:STORED], **keywords)
        index.save(folder / f"{name}.index")
        expected[f"index-{name}"] = index_answers(index, objects)
    for name, (objects, keywords) in DETECTORS.items():
        pickles[f"detector-{name}"] = detector = farpoint.OutlierDetector(3, **keywords).fit(objects[:STORED])
        expected[f"detector-{name}"] = detector_answers(detector, objects)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        pickles["cluster"] = farpoint.detect(ROWS, 2, 3, client=client)

    frame = pd.DataFrame(ROWS, columns=list("xyz"))
    frame[:STORED].to_csv(folder / "rows.csv", index=False)
    frame[STORED:].to_csv(folder / "new.csv", index=False)
    run("build", "rows.csv", "--scale", "standard", "--graph", "none", "-o", "scaled.index")
    expected["against"] = run(*AGAINST)

    (folder / "study.toml").write_text(STUDY.lstrip())
    study = farpoint.study("study.toml", "study")
    for path in sorted(study.folder.rglob("*"), reverse=True):
        if path.name != "rows.jsonl":
            path.rmdir() if path.is_dir() else path.unlink()
    comparison = farpoint.compare(ROWS, 3, 3, graphs=["kgraph:degree=4", "none"], repeats=1, threads=1)
    pickles["experiments"] = {"study": study, "comparison": comparison}

    for name, value in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, 5))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    os.chdir(sys.argv[1])  # so that no file holds a path of this machine
    write(Path())
