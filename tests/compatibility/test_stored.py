"""What users stored with 0.1.0 opens, and what they pickle today names only stable paths.

The files in version-1 must open for ever. Never write them again. Only public names are used here.
"""

import inspect
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from compatibility import pickled_cases as cases
from compatibility.pickle_paths import paths_named, unstable_paths
from compatibility.second_cases import public_names

import farpoint
import reference
import samples

VERSION_1 = Path(__file__).with_name("version-1")
KEPT_PATHS = Path(__file__).with_name("kept-paths.txt").read_text().split()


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


def test_a_former_package_is_found_by_the_very_import_that_loads_farpoint():
    program = (
        "import farpoint._store.snapshot, sys; print(sys.modules['farpoint._store.snapshot'].Snapshot(1))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "(1,)"


def test_importing_farpoint_loads_only_its_tables_and_leaves_the_import_system_alone():
    program = (
        "import sys; hooks = sys.meta_path + sys.path_hooks; before = set(sys.modules); import farpoint\n"
        "assert hooks == sys.meta_path + sys.path_hooks\n"
        "new = [name for name in set(sys.modules) - before if hasattr(sys.modules[name], '__file__')]\n"
        "print(*sorted(name for name in new if name.partition('.')[0] not in sys.stdlib_module_names))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert loaded == ["farpoint", "farpoint._names", "farpoint._pickles"]


def test_no_stand_in_hides_a_real_module():
    packages = (farpoint, farpoint.graphs, farpoint.metrics, farpoint.verify)
    real = [
        found.name for one in packages for found in pkgutil.iter_modules(one.__path__, f"{one.__name__}.")
    ]
    assert "farpoint._api" in real
    assert [name for name in real if name in sys.modules and not hasattr(sys.modules[name], "__file__")] == []


def test_the_source_of_every_public_class_and_function_can_be_shown():
    for path, thing in public_names().items():
        word = "class" if isinstance(thing, type) else "def"
        assert f"{word} {thing.__name__}" in inspect.getsource(thing), path


def test_private_paths_are_seen_in_the_opcodes():
    named = set(paths_named((VERSION_1 / "answers.pickle").read_bytes()))
    assert {
        ("farpoint._result", "Result"),
        ("farpoint._result", "Stats"),
        ("farpoint._curve", "Curve"),
    } <= named


def test_every_built_in_part_pickles_by_a_stable_path():
    metrics, graphs, verify = farpoint.metrics, farpoint.graphs, farpoint.verify
    parts = [*metrics.farpoint_metrics(), *graphs.farpoint_graphs(), *verify.farpoint_verifiers()]
    assert not unstable_paths(parts)
    assert list(map(type, pickle.loads(pickle.dumps(parts)))) == list(map(type, parts))


def test_every_public_class_and_function_pickles_by_a_kept_path():
    """Pickle names a class or function itself by its module. If one moves, add its new path to the list."""
    public = list(public_names().values())
    named = {":".join(path) for path in paths_named(pickle.dumps(public, 5)) if "._" in path[0]}
    assert named <= set(KEPT_PATHS)
    assert pickle.loads(pickle.dumps(public)) == public


def test_each_kept_path_leads_to_its_class_or_function():
    """If a module has gone, enter it in `_FORMER_MODULES`. A path that was released stays on the list."""
    for module, name in (path.split(":") for path in KEPT_PATHS):
        assert pickle.loads(f"c{module}\n{name}\n.".encode()).__name__ == name


class NotedIndex(farpoint.Index):
    pass


class NotedMinkowski(farpoint.metrics.Minkowski):
    pass


@pytest.mark.parametrize("protocol", [2, 5])
def test_a_users_subclasses_stay_theirs(protocol):
    values = [NotedIndex(cases.ROWS, graph="none"), NotedMinkowski(3)]
    index, metric = pickle.loads(pickle.dumps(values, protocol))
    assert (type(index), len(index), type(metric), metric.p) == (NotedIndex, cases.SIZE, NotedMinkowski, 3)


def test_an_error_keeps_its_notes():
    error = farpoint.InputError("bad input")
    error.add_note("in part 3")
    again = pickle.loads(pickle.dumps(error))
    assert (again.args, again.__notes__) == (("bad input",), ["in part 3"])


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
