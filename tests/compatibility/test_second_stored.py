"""What users stored with release 2e62a44 opens, and answers as it did then.

The files in release-2e62a44 must open for ever. Never write them again. Only public names are used here.
"""

import io
import json
import pickle
import pkgutil
import shutil
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from compatibility import second_cases as cases
from compatibility.pickle_paths import unstable_paths

import farpoint
import reference

FOLDER = Path(__file__).with_name("release-2e62a44")
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.fixture(params=["as released", "pickled again"])
def opened(request):
    def open_pickle(name):
        value = unpickled(name)
        if request.param == "as released":
            return value
        assert not unstable_paths(value)
        return pickle.loads(pickle.dumps(value))

    return open_pickle


def assert_as_released(found, name):
    for key, value in ANSWERS[name].items():
        is_measured = key in ("scores", "new", "radius") and value is not None
        assert found[key] == (pytest.approx(value, 1e-9) if is_measured else value), key


@pytest.mark.parametrize("name", cases.INDEXES)
def test_a_saved_index_answers_and_is_saved_again(name, tmp_path):
    farpoint.load(FOLDER / f"{name}.index").save(tmp_path / "again.index")
    for path in (FOLDER / f"{name}.index", tmp_path / "again.index"):
        assert_as_released(cases.index_answers(farpoint.load(path), cases.INDEXES[name][0]), f"index-{name}")


@pytest.mark.parametrize("name", cases.INDEXES)
def test_a_pickled_index_answers(name, opened):
    assert_as_released(cases.index_answers(opened(f"index-{name}"), cases.INDEXES[name][0]), f"index-{name}")


@pytest.mark.parametrize("name", cases.DETECTORS)
def test_a_pickled_detector_answers_and_fits_again(name, opened):
    objects, detector = cases.DETECTORS[name][0], opened(f"detector-{name}")
    assert_as_released(cases.detector_answers(detector, objects), f"detector-{name}")
    detector.fit(objects[: cases.STORED])
    assert_as_released(cases.detector_answers(detector, objects), f"detector-{name}")


def test_an_index_of_a_scaled_file_scales_another_file_alike(monkeypatch):
    monkeypatch.chdir(FOLDER)
    done = CliRunner().invoke(
        metadata.entry_points(group="console_scripts")["farpoint"].load(), cases.AGAINST
    )
    assert done.exit_code == 0, done.output
    now, then = (pd.read_csv(io.StringIO(text)) for text in (done.stdout, ANSWERS["against"]))
    pd.testing.assert_frame_equal(now[then.columns], then)
    scaled = cases.ROWS / cases.ROWS[: cases.STORED].std(axis=0)
    to_stored = reference.minkowski(scaled, 2)[cases.STORED :, : cases.STORED]
    np.testing.assert_allclose(now["score"], np.sort(to_stored)[:, 2], 1e-6)


def test_pickled_classes_and_functions_are_todays():
    names = unpickled("names")
    assert len(names) > 60
    assert [path for path, thing in names.items() if pkgutil.resolve_name(path) is not thing] == []


def test_pickled_parts_keep_their_class_and_options(opened):
    then, now = opened("parts"), cases.parts()
    today = {(type(part), part.describe()) for part in now["registered"]}
    assert {(type(part), part.describe()) for part in then["registered"]} <= today
    assert [(type(part), vars(part)) for part in then["configured"]] == [
        (type(part), vars(part)) for part in now["configured"]
    ]
    for old, new in zip(then["given"], now["given"], strict=True):
        matrices = [farpoint.Index(cases.ROWS, graph=graph).graph_matrix().toarray() for graph in (old, new)]
        assert old.describe() == new.describe()
        assert matrices[0].tolist() == matrices[1].tolist()
    scaled, prepared = then["decorated"]
    assert (scaled([1.0], [3.0]), prepared([1, 2, 9], [4])) == (6, 2)


def test_pickled_answers_show_what_todays_show(opened):
    then, now = opened("answers"), cases.answers()
    assert list(map(type, then.values())) == list(map(type, now.values()))
    for name in ("result", "ranking", "curve"):
        # Which of several equally near objects an explanation lists was never promised.
        old = then[name].to_frame().filter(regex="^(?!nearest_|name_)")
        pd.testing.assert_frame_equal(old, now[name].to_frame()[old.columns])
        assert repr(then[name])
    ranking, words = then["ranking"], reference.distance_matrix(cases.WORDS, "levenshtein")
    listed = ranking.explanation.nearest
    assert words[ranking.outliers[:, None], listed].tolist() == ranking.explanation.distances.tolist()
    assert ranking.to_frame()["name_2"].tolist() == [cases.WORDS[one] for one in listed[:, 1]]
    assert str(then["result"].stats)
    assert then["nearest"].distances.tolist() == now["nearest"].distances.tolist()
    assert then["nearest"].positions.shape == (len(cases.ROWS), 2)
    assert then["question"] == (2, 3)
    assert [then["graph"].neighbours(one).tolist() for one in range(len(cases.RING))] == cases.RING.tolist()
    assert [(type(error), error.args) for error in then["errors"]] == [
        (type(error), error.args) for error in now["errors"]
    ]


def test_pickled_lists_of_a_kernel():
    lists = unpickled("lists")
    assert (type(lists), lists.ids.tolist()) == (farpoint.kernels.Lists, [[-1] * 3] * 2)


def test_the_pickled_figures_of_an_audit(opened):
    (figures,) = opened("figures")
    assert figures.name == "array"
    assert figures.connectivity.links == cases.RING.size
    assert "Share(" in repr(figures)


def test_a_pickled_answer_of_a_cluster(opened):
    result = opened("cluster")
    assert result.outliers.tolist() == reference.outliers(reference.minkowski(cases.ROWS, 2), 2, 3)
    assert type(result.stats) in farpoint.Stats.__subclasses__()
    assert str(result.stats)


def test_a_pickled_comparison_and_study(opened, tmp_path):
    study, comparison = opened("experiments").values()
    assert (type(study), type(comparison)) == (farpoint.Study, farpoint.Comparison)
    assert (study.agree, study.missing, study.folder) == (True, 0, Path("study"))
    assert study.verdicts["rows"][0].split()[0] in str(study)
    assert comparison.agree
    assert [row["graph"] for row in comparison.rows] == ["kgraph:degree=4", "none"]
    assert comparison.verdict
    assert "kgraph:degree=4" in str(comparison)
    comparison.save(tmp_path / "comparison.html")
    assert "kgraph:degree=4" in (tmp_path / "comparison.html").read_text("utf-8")


def test_a_study_resumes_from_its_stored_rows_with_nothing_left_to_run(tmp_path):
    folder = shutil.copytree(FOLDER / "study", tmp_path / "study")
    then, now = unpickled("experiments")["study"], farpoint.study(FOLDER / "study.toml", folder)
    assert (folder / "rows.jsonl").read_bytes() == (FOLDER / "study" / "rows.jsonl").read_bytes()
    assert (now.missing, now.agree) == (0, True)
    assert [{key: new[key] for key in old} for old, new in zip(then.rows, now.rows, strict=True)] == then.rows


def test_a_truth_value_still_serves_as_a_share():
    assert farpoint.verify.DOLPHIN(kept_inliers=True).kept_inliers == 1
    assert (farpoint.OutlierDetector(2, contamination=False).fit_predict([[0], [1], [2], [9]]) == 1).all()
