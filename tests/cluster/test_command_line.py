"""The flags that send a question to a cluster."""

import json
import socket
import sys

import dask
import numpy as np
import pandas as pd
from click.testing import CliRunner

import reference
import samples
from farpoint._cli import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_command_line_takes_a_scheduler(client, tmp_path):
    pd.DataFrame({"id": ["p", "q", "r"], "word": ["lamp", None, "orchestra"]}).to_parquet(
        tmp_path / "a1.parquet"
    )
    pd.DataFrame({"id": ["s", "t"], "word": ["lamb", "harp"]}).to_parquet(tmp_path / "a2.parquet")
    flags = ["-k", 1, "--metric", "edit", "--id-column", "id", "--skip-missing", "--format", "json"]
    flags += ["--scheduler", client.scheduler.address]
    found = run("detect", tmp_path, "-r", 1, *flags)
    answer = json.loads(found.stdout)
    assert (answer["outliers"], answer["labels"]) == ([2, 4], ["r", "t"])
    assert answer["objects"] == ["orchestra", "harp"]
    assert "Workers: 2." in found.stderr
    assert "a1.parquet: Skipped 1 row" in found.stderr
    assert json.loads(run("top", tmp_path, "-n", 1, *flags).stdout)["outliers"] == [2]
    assert json.loads(run("top", tmp_path / "a1.parquet", "-n", 2, *flags).stdout)["labels"] == ["p", "r"]
    assert "--scale" in run("detect", tmp_path, "-r", 1, "--scale", "minmax", *flags).stderr


def test_the_command_line_starts_its_own_workers(tmp_path):
    rows, matrix = samples.case("l2", 900)
    samples.write_parts(tmp_path, rows, "npy")
    found = run("detect", tmp_path, "-r", 2, "-k", 6, "--workers", 1, "--format", "ids")
    assert list(map(int, found.stdout.split())) == reference.outliers(matrix, 2, 6)


def test_command_lines_that_cannot_reach_a_cluster(tmp_path, monkeypatch):
    np.save(tmp_path / "0.npy", samples.P)

    def refusal(*flags):
        found = run("detect", tmp_path, "-r", 1, "-k", 2, *flags)
        assert found.exit_code == 2
        return found.stderr

    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    with dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        assert f"scheduler at {address}" in refusal("--scheduler", address)
    assert "not both" in refusal("--scheduler", address, "--workers", 1)
    assert "is empty" in refusal("--scheduler", "")
    assert "would be overwritten" in refusal("--workers", 1, "-o", tmp_path / "0.npy")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install 'dask[distributed]'" in refusal("--workers", 1)
