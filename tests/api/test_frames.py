"""Data frames: their column names, their index, and columns that NumPy would box."""

import pickle

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.spatial import distance

import farpoint
import reference
from farpoint import InputError, OutlierDetector
from samples import P

STAFF = {"age": [30, 31, 32, 33], "pay": [900, 901, 902, 903]}
PAY_FIRST = {"pay": [901, 31], "age": [31, 901]}
VECTORS = [[1.0, 1.0, 1.0], [1.0, 1.0, 2.0], [5.0, -1.0, 0.0]]
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table]
each_frame = pytest.mark.parametrize("frame", FRAMES, ids=["pandas", "polars", "arrow"])


@each_frame
def test_columns_are_matched_by_name_even_after_saving(frame, tmp_path):
    index = farpoint.Index(frame(STAFF), graph="none")
    index.save(tmp_path / "staff.index")
    for copy in (index, farpoint.load(tmp_path / "staff.index"), pickle.loads(pickle.dumps(index))):
        for other in FRAMES:
            assert copy.detect_new(other(PAY_FIRST), 5, 2).outliers.tolist() == [1]
            assert copy.score_new(other(PAY_FIRST), 1)[0] == 0
            with pytest.raises(InputError, match="lack 'pay' and add 'wage'"):
                copy.score_new(other({"age": [31], "wage": [901]}), 1)


@each_frame
@pytest.mark.parametrize("metric", ["l2", distance.euclidean])
def test_the_estimator_matches_columns_by_name(frame, metric):
    detector = OutlierDetector(2, radius=5, novelty=True, metric=metric, graph="none").fit(frame(STAFF))
    detector = pickle.loads(pickle.dumps(detector))
    assert detector.predict(frame(PAY_FIRST)).tolist() == [1, -1]
    assert detector.index_.detect_new(frame(PAY_FIRST), 5, 2).outliers.tolist() == [1]
    with pytest.raises(InputError, match="add 'id'"):
        detector.score_samples(frame(STAFF | {"id": [1, 2, 3, 4]}))


def test_without_names_order_decides():
    rows = np.array([[31, 901]])
    named, unnamed = (
        farpoint.Index(data, graph="none") for data in (pd.DataFrame(STAFF), pd.DataFrame(rows))
    )
    for new in (rows, pd.DataFrame(rows), pl.DataFrame(rows)):
        assert named.score_new(new, 1).tolist() == [0]
    for new in (pd.DataFrame(STAFF)[1:2], pd.DataFrame(rows)[[1, 0]]):
        assert unnamed.score_new(new, 1).tolist() == [0]


def test_repeated_names_must_keep_their_places():
    frame = pd.DataFrame([[1, 2, 3]], columns=["a", "a", "b"])
    index = farpoint.Index(frame, graph="none")
    assert index.score_new(frame, 1).tolist() == [0]
    with pytest.raises(InputError, match="repeat a name"):
        index.score_new(frame.iloc[:, ::-1], 1)


def test_a_series_of_the_columns_is_one_row():
    staff, new = pd.DataFrame(STAFF), pd.DataFrame(PAY_FIRST, ["ann", "bob"])
    index = farpoint.Index(staff, graph="none")
    assert index.score_new(staff.iloc[0], 1).tolist() == index.score_new(new.iloc[0], 1).tolist() == [0]
    assert index.detect_new(new.iloc[1], 5, 2).labels == ["bob"]
    assert index.detect_new([new.iloc[0], new.iloc[1]], 5, 2).labels == ["bob"]
    detector = OutlierDetector(2, radius=5, novelty=True, graph="none").fit(staff)
    assert detector.predict(new.iloc[0]).tolist() == [1]
    for flat in (new["age"], [31, 901], np.array([31, 901]), pl.Series([31, 901])):
        with pytest.raises(InputError, match=r"put it in a list: \[row\]"):
            index.score_new(flat, 1)
    with pytest.raises(InputError, match="lack 'pay' and add 'wage'"):
        index.score_new(pd.Series({"wage": 901, "age": 31}), 1)


def test_every_group_has_its_labels(tmp_path):
    frame = pd.DataFrame({"x": P + P, "group": [0] * 5 + [1] * 5})
    found = pd.concat(farpoint.detect(part, 1, 2, explain=1).to_frame() for _, part in frame.groupby("group"))
    assert found["label"].tolist() == [0, 3, 4, 5, 8, 9]
    assert found["name_1"].tolist() == [1, 2, 3, 6, 7, 8]
    index = farpoint.Index(frame[:5], graph="none")
    index.save(tmp_path / "first.index")
    for copy in (farpoint.load(tmp_path / "first.index"), pickle.loads(pickle.dumps(index))):
        assert copy.detect(1, 2).labels == [0, 3, 4]


def test_text_still_names_the_nearest_where_labels_are_positions():
    result = farpoint.detect(pd.Series(["lamp", "lamb", "limbo"]), 1, 1, metric="edit", explain=1)
    assert (result.labels, result.explanation.nearest_names) == ([2], [["lamb"]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", ["l2", "hamming", "jaccard", "levenshtein", distance.euclidean])
def test_a_lazy_frame_is_told_to_collect(metric):
    lazy = pl.LazyFrame(STAFF)
    with pytest.raises(InputError, match=r"data\.collect\(\)"):
        farpoint.detect(lazy, 1, 1, metric=metric)
    with pytest.raises(InputError, match=r"data\.collect\(\)"):
        OutlierDetector(1, metric=metric).fit(lazy)


@pytest.mark.parametrize("frame", [*FRAMES, lambda columns: pd.DataFrame(columns).convert_dtypes()])
def test_a_bare_function_gets_numbers_from_booleans_beside_floats(frame):
    columns = {"x": [1.5, 1.25, 9.5, 1.75], "flag": [False, False, True, False]}
    matrix = reference.by_function(np.column_stack(list(columns.values())), distance.canberra)
    result = farpoint.detect(frame(columns), 0.2, 1, metric=distance.canberra)
    assert result.outliers.tolist() == reference.outliers(matrix, 0.2, 1) == [2]


@each_frame
def test_a_bare_function_gets_the_vectors_of_a_lone_column(frame):
    assert farpoint.detect(frame({"v": VECTORS}), 0.1, 1, metric=distance.cosine).outliers.tolist() == [2]


@pytest.mark.parametrize("value", ["text", 2**53 + 1, [1.0, 2.0]])
def test_other_mixed_rows_keep_their_values(value):
    (row,) = farpoint.inputs.as_objects(pd.DataFrame({"x": [0.5], "flag": [True], "other": [value]}))
    assert row.tolist() == [0.5, True, value]


@pytest.mark.parametrize(
    "form",
    [
        *(lambda rows, frame=frame: frame({"v": rows}) for frame in FRAMES),
        pd.Series,
        pl.Series,
        lambda rows: np.array(rows, ml_dtypes.bfloat16),
        lambda rows: np.array(rows, ml_dtypes.float8_e4m3fn),
    ],
)
def test_columns_of_vectors_and_short_floats_are_rows(form):
    assert farpoint.detect(form(VECTORS), 1, 1).outliers.tolist() == [2]
    assert OutlierDetector(1, radius=1).fit_predict(form(VECTORS)).tolist() == [1, 1, -1]
    detector = OutlierDetector(1, radius=1, novelty=True, graph="none").fit(form(VECTORS[:2]))
    assert detector.predict(form(VECTORS)).tolist() == [1, 1, -1]
