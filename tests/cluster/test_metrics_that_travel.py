"""Metrics that learn from the data, or that come from a plain file, on a cluster."""

import dask
import dask.array as da
import numpy as np
import pytest

import farpoint
import samples
from farpoint._plugins.plugin_files import load_plugin_file

ROWS = np.random.default_rng(0).normal(size=(400, 6)) * [1, 50, 3, 1, 1, 1e-3]


def assert_as_on_one_machine(client, given, whole, metric):
    with dask.config.set({"farpoint.shards": 3}):
        found = farpoint.top(given, 20, 4, metric=metric, client=client)
    expected = farpoint.top(whole, 20, 4, metric=metric)
    assert np.array_equal(found.outliers, expected.outliers)
    assert np.array_equal(found.scores, expected.scores)
    assert found.stats.form == expected.stats.form


def test_what_is_learned_from_parts_is_what_one_machine_learns(client, tmp_path):
    assert_as_on_one_machine(client, da.from_array(ROWS, chunks=(90, 6)), ROWS, "mahalanobis")
    table = samples.mixed_table(200).sort_values("town", ignore_index=True)  # so no part has every town
    for number, start in enumerate(range(0, 200, 70)):
        table[start : start + 70].to_parquet(tmp_path / f"{number}.parquet", index=False)
    assert_as_on_one_machine(client, tmp_path, table, "gower")


def test_a_matrix_of_distances_must_come_whole(client):
    matrix = samples.case("l1", 90)[1]
    assert_as_on_one_machine(client, matrix, matrix, "precomputed")
    with pytest.raises(farpoint.InputError, match="whole square matrix"):
        farpoint.top(da.from_array(matrix, chunks=(50, 90)), 1, 1, metric="precomputed", client=client)


def test_workers_need_not_have_a_plugins_file(client, site):
    (site / "far.py").write_text(
        "import farpoint\nimport numpy as np\n"
        "def halved(row): return row / 2\n"
        "@farpoint.metric(prepare=halved)\ndef city(a, b): return np.abs(a - b).sum()\n"
    )
    load_plugin_file(site / "far.py")
    (site / "far.py").unlink()
    assert_as_on_one_machine(client, da.from_array(ROWS, chunks=(200, 6)), ROWS, "city")
