"""What users stored with 0.1.0 opens, and what they pickle today names only stable paths.

The files in version-1 must open for ever. Never write them again. Only public names are used here.
"""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from compatibility import pickled_cases as cases
from compatibility.pickle_paths import paths_named, unstable_paths

import farpoint
import reference
import samples

VERSION_1 = Path(__file__).with_name("version-1")


@pytest.fixture(params=["as released", "pickled again"])
def opened(request):
    def open_pickle(name):
        value = pickle.loads((VERSION_1 / f"{name}.pickle").read_bytes())
        if request.param == "as released":
            return value
        assert not unstable_paths(value)
        return pickle.loads(pickle.dumps(value))

    return open_pickle


def assert_answers(index, metric, matrix, ks=(3,)):
    for k in ks:
        r = samples.radius_for(metric, matrix, k, 0.2)
        assert index.detect(r, k).outliers.tolist() == reference.outliers(matrix, r, k)
        highest = np.sort(reference.scores(matrix, k))[:-21:-1]
        np.testing.assert_allclose(index.top(20, k).scores, highest, atol=1e-12)


def test_a_file_of_rows_opens():
    rows = [[(i * i) % 97, (i * 37) % 101 + (i % 50 == 0) * 60] for i in range(560)] + [[0, 60]] * 3
    assert_answers(farpoint.load(VERSION_1 / "rows.index"), "l1", reference.minkowski(rows, 1), (4, 30))


def test_files_of_words_sets_and_sparse_rows_open():
    words = farpoint.load(VERSION_1 / "words.index").detect(1, 1)
    assert (words.outliers.tolist(), words.labels, words.objects) == ([5, 6], ["f", "g"], ["orchestra", ""])
    assert farpoint.load(VERSION_1 / "sets.index").detect(0.5, 1).objects == [{"nine", (9, b"9")}]
    assert farpoint.load(VERSION_1 / "sparse.index").detect(1, 2).outliers.tolist() == [0, 3, 4]


@pytest.mark.parametrize("name", cases.index_cases())
def test_a_pickled_index_answers(name, opened):
    objects, metric, keywords = cases.index_cases()[name]
    index, matrix = opened(f"index-{name}"), cases.matrix_of(objects, metric)
    assert type(index) is farpoint.Index
    assert index.build_seconds
    assert_answers(index, metric, matrix)
    np.testing.assert_allclose(index.score_new(objects[:5], 4), reference.scores(matrix, 3)[:5], atol=1e-12)
    ranking = index.top(3, 3)
    assert ranking.labels == ([cases.LABELS[i] for i in ranking.outliers] if "labels" in keywords else None)


@pytest.mark.parametrize(
    ("name", "graph", "verifier"),
    [("minkowski", "nsw:degree=6", "snif:centres=4"), ("chebyshev", "light", "dolphin:pivots=4")],
)
def test_a_pickled_index_keeps_its_parts_options(name, graph, verifier, opened):
    stats = opened(f"index-{name}").detect(2, 3).stats
    assert (stats.graph, stats.verifier) == (graph, verifier)


@pytest.mark.parametrize("name", cases.detector_cases())
def test_a_pickled_detector_answers_and_fits_again(name, opened):
    objects, metric, keywords = cases.detector_cases()[name]
    detector, scores = opened(f"detector-{name}"), reference.scores(cases.matrix_of(objects, metric), 3)
    radius = keywords.get("radius", np.sort(scores)[-5])
    assert type(detector) is farpoint.OutlierDetector
    assert detector.radius_ == radius
    assert np.flatnonzero(detector.result_.to_mask()).tolist() == np.flatnonzero(scores > radius).tolist()
    if detector.novelty:
        # A stored object is its own nearest neighbour when it is asked about as a new one.
        as_new = reference.scores(cases.matrix_of(objects, metric), 2)
        np.testing.assert_allclose(detector.decision_function(objects), radius - as_new, atol=1e-12)
    else:
        assert detector.fit_predict(objects).tolist() == np.where(scores > radius, -1, 1).tolist()


def test_pickled_answers_and_errors(opened):
    result, ranking, curve, errors = opened("answers").values()
    rows, words = reference.minkowski(cases.ROWS, 2), reference.distance_matrix(cases.WORDS, "levenshtein")
    outliers, frame = reference.outliers(rows, 2, 3), result.to_frame()
    assert frame["position"].tolist() == np.flatnonzero(result.to_mask()).tolist() == outliers
    assert frame["label"].tolist() == [cases.LABELS[i] for i in outliers]
    assert frame["count"].tolist() == reference.neighbour_counts(rows, 2)[outliers].tolist()
    assert result.stats.candidates >= len(outliers)
    assert ranking.scores.tolist() == sorted(reference.scores(words, 3))[:-6:-1]
    assert ranking.objects == [cases.WORDS[i] for i in ranking.outliers]
    shares = [len(reference.outliers(rows, r, 3)) / cases.SIZE for r in curve.radii]
    assert curve.shares.tolist() == shares != []
    assert [(type(error), str(error)) for error in errors] == [
        (farpoint.InputError, "bad input"),
        (farpoint.PluginError, "bad plugin"),
    ]


def test_pickled_builders_of_optional_libraries(opened):
    builders = [detector.graph for detector in opened("adapters")]
    assert builders == [farpoint.graphs.HNSWLib(degree=8), farpoint.graphs.PyNNDescent(degree=9)]


def test_a_process_that_has_not_imported_farpoint_opens_a_pickle():
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).index_)"
    content = (VERSION_1 / "detector-novelty.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", program], input=content, capture_output=True, check=True)
    assert (
        done.stdout.decode().strip() == "<farpoint.Index of 40 objects, metric 'l2', graph 'mrpg:degree=6'>"
    )


def test_importing_farpoint_loads_nothing_else_of_it():
    program = "import sys, farpoint; print([name for name in sys.modules if name.startswith('farpoint')])"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "['farpoint']"


def test_private_paths_are_seen_in_the_opcodes():
    named = set(paths_named((VERSION_1 / "answers.pickle").read_bytes()))
    assert {
        ("farpoint._result", "Result"),
        ("farpoint._result", "Stats"),
        ("farpoint._curve", "Curve"),
    } <= named


def test_every_public_class_function_and_built_in_part_pickles_by_a_stable_path():
    metrics, graphs, verify = farpoint.metrics, farpoint.graphs, farpoint.verify
    public = [
        getattr(module, name) for module in (farpoint, metrics, graphs, verify) for name in module.__all__
    ]
    public.remove(farpoint.hookimpl)  # pluggy's object
    parts = [*metrics.farpoint_metrics(), *graphs.farpoint_graphs(), *verify.farpoint_verifiers()]
    assert not unstable_paths([public, parts])
    assert pickle.loads(pickle.dumps(public)) == public
    assert list(map(type, pickle.loads(pickle.dumps(parts)))) == list(map(type, parts))


def test_a_new_index_of_a_frame_names_nothing_of_pandas_and_keeps_added_attributes():
    index = farpoint.Index(pd.DataFrame({"x": samples.P}, list("abcde")), graph="none")
    index.note = "mine"
    content = pickle.dumps(index, 5)
    assert not unstable_paths(index)
    assert not any(module.startswith("pandas") for module, _ in paths_named(content))
    assert (pickle.loads(content).note, pickle.loads(content).top(1, 1).labels) == ("mine", ["e"])


def test_a_function_decorated_in_a_script_pickles_by_stable_paths():
    metric = farpoint.metric(lambda a, b, scale=1.0: scale * abs(a[0] - b[0])).with_options(scale=2)
    assert not unstable_paths(metric)
    assert pickle.loads(pickle.dumps(metric))([1], [4]) == 6
