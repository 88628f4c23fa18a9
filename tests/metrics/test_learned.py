"""Gower's distance and a matrix of distances, and how an index keeps what a metric has learned."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from click.testing import CliRunner
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import farpoint
import reference
import samples
from farpoint._cli import main
from farpoint.metrics import Gower, Mahalanobis
from farpoint.testing import check_metric

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def gower(queries, table, categorical=()):
    totals, shared = np.zeros((2, len(queries), len(table)))
    for name in table:
        own, others = queries[name], table[name]
        both = own.notna().to_numpy()[:, None] & others.notna().to_numpy()
        if others.dtype.kind in "if" and name not in categorical:
            gaps = abs(own.to_numpy(float)[:, None] - others.to_numpy(float)) / (others.max() - others.min())
        else:
            gaps = own.to_numpy(object, na_value="")[:, None] != others.to_numpy(object, na_value="")
        totals, shared = totals + np.where(both, np.minimum(gaps, 1), 0), shared + both
    return np.divide(totals, shared, out=np.ones_like(totals), where=shared > 0)


def test_gower_is_the_mean_gap_over_the_shared_columns_in_every_kind_of_table():
    table = samples.mixed_table(50)
    matrix = gower(table, table)
    as_rows = table.astype(object).where(table.notna(), None).to_numpy()
    arrow = pa.Table.from_pandas(table)
    for data in (
        table,
        table.convert_dtypes(),
        table.astype({"town": "category"}),
        arrow,
        pl.from_arrow(arrow),
        as_rows,
        as_rows.tolist(),
        table.to_dict("records"),
    ):
        np.testing.assert_allclose(
            farpoint.scores(data, 3, metric="gower"), reference.scores(matrix, 3), 1e-12
        )
    check_metric("gower", table)
    for metric in ("gower:categorical=age", Gower(categorical=[0])):
        expected = reference.scores(gower(table, table, ["age"]), 3)
        np.testing.assert_allclose(farpoint.scores(table, 3, metric=metric), expected, 1e-12)


def test_gaps_break_gowers_triangles_and_rows_that_share_nothing_are_far_apart():
    rows = [[0, "x"], [None, "x"], [1, "x"], [0, None], [None, None], [None, None]]
    space = samples.space_of(rows, "gower", shortcuts=False)
    assert not space.triangle_inequality
    assert [space.distances(1).tolist(), space.distances(4).tolist()] == [
        [0, 0, 0, 1, 1, 1],
        [1, 1, 1, 1, 0, 0],
    ]
    assert space.distances(0, [2]) == 0.5


def test_new_records_are_matched_by_their_keys():
    index = farpoint.Index(pd.DataFrame({"size": [0, 10], "kind": ["x", "y"]}), metric="gower", graph="none")
    assert index.score_new([{"kind": "x", "size": 2}, {"size": 7}], 1) == pytest.approx([0.1, 0.3])
    with pytest.raises(farpoint.InputError, match="no column 'sise'"):
        index.score_new([{"sise": 2}], 1)


def test_gower_measures_dates_by_their_range():
    days = [datetime.date(2020, 1, day) for day in (1, 2, 11)]
    for table in (pd.DataFrame({"day": pd.to_datetime([*days, None])}), pa.table({"day": [*days, None]})):
        np.testing.assert_allclose(farpoint.scores(table, 1, metric="gower"), [0.1, 0.1, 0.9, 1])


def test_gower_reads_a_file_with_categories_and_gaps(tmp_path):
    table = samples.mixed_table(80)
    table.to_csv(tmp_path / "people.csv", index=False)
    arguments = [
        "top",
        str(tmp_path / "people.csv"),
        "--metric",
        "gower",
        "-n",
        "5",
        "-k",
        "3",
        "--format",
        "ids",
        "-q",
    ]
    expected = np.argsort(-reference.scores(gower(table, table), 3), kind="stable")[:5]
    assert CliRunner().invoke(main, arguments).stdout.split() == list(map(str, expected))


def stored_and_new(name):
    if name == "gower":
        table, new = samples.mixed_table(60), samples.mixed_table(8, seed=1)
        new.loc[0, ["town", "age"]] = "Elsewhere", 900
        return "gower", table, new, gower(new, table)
    rows, new = np.split(np.random.default_rng(0).normal(size=(68, 3)) * [1, 50, 3], [60])
    if name == "precomputed":
        return name, cdist(rows, rows), cdist(new, rows), cdist(new, rows)
    inverse = np.diag([1.0, 2, 3]) if name == "given" else np.linalg.inv(np.cov(rows.T))
    return (
        Mahalanobis(VI=inverse) if name == "given" else name,
        rows,
        new,
        cdist(new, rows, "mahalanobis", VI=inverse),
    )


@pytest.mark.parametrize("name", ["gower", "mahalanobis", "given", "precomputed"])
def test_an_index_keeps_what_was_learned_for_new_objects_in_a_file_and_in_a_pickle(name, tmp_path):
    metric, data, new, matrix = stored_and_new(name)
    built = farpoint.Index(data, metric=metric, graph="kgraph")
    built.save(tmp_path / "index")
    farpoint.load(tmp_path / "index").save(tmp_path / "again")
    for index in (built, farpoint.load(tmp_path / "again"), pickle.loads(pickle.dumps(built))):
        np.testing.assert_allclose(index.score_new(new, 2), np.sort(matrix)[:, 1], 1e-9)
        assert np.array_equal(index.score_new(new[:1], 2), built.score_new(new, 2)[:1])
        assert np.array_equal(index.scores(2), farpoint.scores(data, 2, metric=metric))
    with pytest.raises(farpoint.InputError, match=r"width|all 60 stored"):
        built.score_new(np.ones((2, 9)), 1)


def test_a_matrix_of_distances_gives_what_its_metric_does():
    rows, matrix = samples.case("l1", 90)
    check_metric("precomputed", matrix)
    for graph in ("none", "mrpg"):
        found = farpoint.top(matrix, 9, 4, metric="precomputed", graph=graph, explain=True)
        expected = farpoint.top(rows, 9, 4, metric="l1", explain=True)
        assert np.array_equal(found.scores, expected.scores)
        assert np.array_equal(found.explanation.nearest, expected.explanation.nearest)
    apart = [[0, 1, np.inf], [1 + 1e-12, 0, np.inf], [np.inf, np.inf, 0]]
    assert farpoint.scores(apart, 1, metric="precomputed").tolist() == [1 + 1e-12, 1 + 1e-12, np.inf]


@pytest.mark.parametrize(
    ("metric", "data", "message"),
    [
        ("precomputed", np.zeros((3, 2)), "3 rows and 2 columns"),
        ("precomputed", pdist(np.eye(4)), "squareform"),
        ("precomputed", [[0, 1], [2, 0]], r"not symmetric.*1\.0 at \(0, 1\)"),
        ("precomputed", [[1, 0.5], [0.5, 1]], "similarities"),
        ("precomputed", [[0, -1], [-1, 0]], "Row 0, column 1 holds -1"),
        ("precomputed", [[0, np.nan], [1, 0]], "holds nan"),
        ("precomputed", sparse.eye_array(3), "every distance"),
        ("gower", pd.DataFrame({"x": [1, np.inf]}), "In column 'x': Row 1 holds infinity"),
        ("gower", pd.DataFrame({"tags": [[1], [2]]}), "'tags' holds lists"),
        ("gower", [[1, 2], [1]], "ragged"),
        ("gower:categorical=zip", pd.DataFrame({"x": [1, 2]}), "'zip', but the columns are x"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(metric, data, message):
    with pytest.raises(farpoint.InputError, match=message):
        farpoint.detect(data, 1, 1, metric=metric)
