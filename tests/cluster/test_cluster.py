"""A real cluster of two processes on loopback, against all pairs and against one machine."""

import importlib
import math
import os
import pickle
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import sparse

import farpoint
import reference
import samples
from farpoint import InputError, PluginError
from farpoint._cluster import parts, regions, sharding, tasks, waiting
from farpoint._cluster.shard import Shard
from farpoint._cluster.tasks import TaskRunner
from farpoint._questions.settings import Settings


def shards(count):
    return dask.config.set({"farpoint.shards": count})


def spread(objects):
    """In uneven parts, one of them empty."""
    if isinstance(objects, np.ndarray):
        return da.from_array(objects, chunks=((7, 0, 60, len(objects) - 67), 4))
    pieces = (objects[:7], [], objects[7:])
    return db.from_delayed([dask.delayed(piece, traverse=False) for piece in pieces])


def check_ranking(ranking, scores, n):
    order = np.argsort(-scores, kind="stable")
    assert ranking.outliers.tolist() == order[:n].tolist()
    assert np.array_equal(ranking.scores, scores[order[:n]])
    assert ranking.r == (scores[order[n]] if n < len(scores) else 0)


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize(("metric", "size"), [("l2", 900), ("levenshtein", 120)])
def test_any_number_of_shards_gives_the_answer_of_all_pairs(client, metric, size, count):
    objects, matrix = samples.case(metric, size)
    r = samples.radius_for(metric, matrix, 6, 0.2)
    with shards(count):
        result = farpoint.detect(spread(objects), r, 6, metric=metric, client=client)
        ranking = farpoint.top(spread(objects), 15, 6, metric=metric, client=client)
    assert result.outliers.tolist() == reference.outliers(matrix, r, 6) != []
    assert (result.size, result.stats.shards) == (size, count)
    assert result.objects == (None if metric == "l2" else [objects[at] for at in result.outliers])
    check_ranking(ranking, reference.scores(matrix, 6), 15)


@pytest.mark.parametrize(("metric", "size"), [("angular", 900), ("cosine", 900), ("jaccard", 200)])
def test_other_metrics(client, metric, size):
    objects, matrix = samples.case(metric, size)
    r = samples.radius_for(metric, matrix, 6, 0.2)
    with shards(3):
        result = farpoint.detect(spread(objects), r, 6, metric=metric, client=client)
    assert result.outliers.tolist() == reference.outliers(matrix, r, 6) != []


def test_objects_that_exact_lists_convict_in_their_shard_are_sent_on(client):
    objects, matrix = samples.case("l2", 900)
    r = samples.radius_for("l2", matrix, 6, 0.2)
    with shards(7):
        result = farpoint.detect(objects, r, 6, graph="mrpg", verifier="linear", client=client)
    assert result.outliers.tolist() == reference.outliers(matrix, r, 6)
    assert (result.stats.graph, result.stats.verifier) == ("mrpg", "linear")
    assert result.stats.false_positives > 0


def test_a_shuffle_in_stages(client, monkeypatch):
    monkeypatch.setattr(sharding, "_MOST_WAYS", 2)
    objects, matrix = samples.case("l2", 900)
    with shards(7):
        check_ranking(farpoint.top(spread(objects), 40, 3, client=client), reference.scores(matrix, 3), 40)


@pytest.mark.parametrize(
    ("data", "r", "k", "expected"),
    [
        (samples.P, 1, 2, [0, 3, 4]),
        (sparse.csr_array(np.c_[samples.P]), 1, 2, [0, 3, 4]),
        (samples.P, math.inf, 4, []),
        (samples.P, math.inf, 10**12, [0, 1, 2, 3, 4]),
        ([7, 7, 9], 0, 1, [2]),
        ([5], 1, 1, [0]),
        (da.empty((0, 3)), 1, 1, []),
    ],
)
def test_more_shards_than_objects(client, data, r, k, expected):
    with shards(9):
        assert farpoint.detect(data, r, k, client=client).outliers.tolist() == expected


@pytest.mark.parametrize(
    ("points", "n", "k"),
    [
        ([0, 1, 2, 3, 20, -17], 3, 1),
        ([0, 1, 2, 3, 20, -17], 9, 2),
        ([0, 1, 5], 2, 3),
        ([4] * 30 + [9] + [2] * 30, 5, 12),
        (list(range(90, 0, -1)), 4, 1),
        ([], 2, 1),
    ],
)
def test_ties_in_a_ranking_go_by_position(client, points, n, k):
    with shards(4):
        ranking = farpoint.top(points, n, k, client=client)
    check_ranking(ranking, reference.scores(abs(np.subtract.outer(points, points)), k), n)


def test_a_row_repeated_100000_times_leaves_the_shards_even(client):
    rows = np.vstack([np.zeros((100_000, 2)), np.random.default_rng(0).normal(size=(2000, 2))]).astype(
        np.float32
    )
    with shards(6), TaskRunner(client, Settings.resolve("l2", "auto", "auto", 0, None, None)) as runner:
        with runner.phase("read"):
            loaded = parts.load(runner, da.from_array(rows, chunks=(30_000, 2)))
        made = client.gather(list(sharding.distribute(runner, loaded).shards.values()))
    assert [len(outcome.value.positions) for outcome in made] == [17_000] * 6
    # No shard holds enough copies to clear them by itself.
    with shards(6):
        result = farpoint.detect(rows, 0.5, 90_000, client=client)
    assert np.array_equal(result.outliers, np.flatnonzero(np.linalg.norm(rows, axis=1) > 0.5))


def test_few_objects_are_sent_and_far_shards_are_skipped(client):
    rows = np.random.default_rng(0).random((8000, 2), np.float32)
    with shards(12):
        result = farpoint.detect(da.from_array(rows, chunks=(2000, 2)), 0.02, 4, client=client)
    stats = result.stats
    assert np.array_equal(result.outliers, farpoint.detect(rows, 0.02, 4).outliers)
    assert (
        len(result.outliers)
        < stats.candidates
        == len(result.outliers) + stats.false_positives
        < len(rows) / 8
    )
    assert 0 < stats.visits < 2 * stats.candidates
    assert stats.workers == 2
    assert sum(stats.bytes_moved.values()) > rows.nbytes / 8
    assert stats.distances["filter"] > len(rows)
    deadline = time.monotonic() + 30
    while any(client.has_what().values()):
        assert time.monotonic() < deadline, "the question left data on the workers"
        time.sleep(0.05)


def test_pruning_allows_for_rounding():
    """A pivot, a member of its region and a query lie in a line, and the query just reaches the member."""
    matrix = reference.minkowski(np.arange(60)[:, None] * [0.1, 0.3], 2)
    to_pivot, radius, reach = matrix[2:, :1], matrix[1, :1], matrix[2:, 1:2]
    assert (to_pivot > radius + reach).any()
    assert not regions._is_ruled_out(to_pivot, radius, reach).any()
    assert regions._is_ruled_out(to_pivot, radius, 0.999 * reach).all()


def test_a_function_that_is_no_metric_is_never_pruned_by(client):
    def squared(one, other):
        return (one - other) ** 2

    points = list(range(40))
    with shards(3):
        result = farpoint.detect(points, 25, 10, metric=squared, client=client)
    assert result.outliers.tolist() == [*range(5), *range(35, 40)]


def test_a_decorated_metric_goes_to_the_workers(client):
    @farpoint.metric(takes="any", triangle_inequality=True)
    def hours(one, other, day=12):
        return min(abs(one - other), day - abs(one - other))

    with shards(2):
        result = farpoint.detect([23, 0, 1, 12], 2, 2, metric=hours.with_options(day=24), client=client)
    assert result.outliers.tolist() == [3]


def test_the_threads_of_a_worker_take_turns_with_a_python_function():
    inside, crowds = [], []

    def task(job):
        Shard.of(job, np.array([1, 2], object), np.arange(2))
        inside.append(job)
        time.sleep(0.02)
        crowds.append(len(inside))
        return inside.pop().workers.threads, None

    pickled = pickle.dumps(Settings.resolve(samples.clock, "none", "auto", 0, None, None))
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda _: tasks._perform(task, pickled, []), range(4)))
    assert crowds == [outcome.value for outcome in outcomes] == [1, 1, 1, 1]


def test_data_frames_and_series(client):
    rows, matrix = samples.case("l2", 900)
    frame = dd.from_pandas(pd.DataFrame(rows, columns=list("abcdef")), npartitions=3)
    assert farpoint.detect(frame, 2, 6, client=client).outliers.tolist() == reference.outliers(matrix, 2, 6)
    words = dd.from_pandas(pd.Series(["lamp", "lamb", "drop", "lämp", "limp", "orchestra", ""]), chunksize=1)
    result = farpoint.detect(words[words != "drop"], 1, 1, metric="edit", client=client)
    assert result.outliers.tolist() == [4, 5]


@pytest.mark.parametrize("suffix", ["npy", "parquet"])
def test_a_folder_goes_in_natural_order(client, tmp_path, suffix):
    rows, matrix = samples.case("l2", 900)
    result = farpoint.detect(samples.write_parts(tmp_path, rows, suffix), 2, 6, client=client)
    assert result.outliers.tolist() == reference.outliers(matrix, 2, 6) != []


@pytest.mark.parametrize("index_name", [None, "ticket"])
def test_a_folder_that_dask_wrote_gives_the_answer_of_its_frame(client, tmp_path, index_name):
    rows, matrix = samples.case("l2", 900)
    frame = pd.DataFrame(rows, columns=list("abcdef")).rename_axis(index_name)
    dd.from_pandas(frame, npartitions=3).to_parquet(tmp_path)
    assert farpoint.detect(tmp_path, 2, 6, client=client).outliers.tolist() == reference.outliers(
        matrix, 2, 6
    )


def test_bad_rows_are_named_by_their_place_in_the_whole_input(client, tmp_path):
    rows = samples.case("l2", 900)[0].copy()
    rows[[477, 800], 2] = np.nan
    with pytest.raises(InputError, match="Row 477, column 2 holds NaN"):
        farpoint.detect(spread(rows), 1, 1, client=client)
    with pytest.raises(InputError, match=r"part\.10\.npy.*row 477 "):
        farpoint.detect(samples.write_parts(tmp_path, rows, "npy"), 1, 1, client=client)
    with pytest.raises(InputError, match="row 9 is missing"):
        farpoint.detect(spread(["a"] * 9 + [None]), 1, 1, metric="edit", client=client)


def test_folders_that_cannot_be_one_input(client, tmp_path):
    def refusal(folder=tmp_path):
        with pytest.raises(InputError) as raised:
            farpoint.detect(folder, 1, 1, client=client)
        return str(raised.value)

    assert "is not a folder" in refusal(tmp_path / "absent")
    assert "holds no Parquet or .npy" in refusal()
    pd.DataFrame({"x": [1.0], "y": [2.0]}).to_parquet(tmp_path / "1.parquet")
    pd.DataFrame({"y": [2.0], "x": [1.0]}).to_parquet(tmp_path / "2.parquet")
    assert "Give all parts the same columns" in refusal()
    (tmp_path / "2.parquet").write_bytes(b"PAR1 and no more")
    assert "damaged" in refusal()
    np.save(tmp_path / "3.npy", np.ones((2, 2)))
    assert "both Parquet and .npy" in refusal()


def test_bad_arguments(client):
    with pytest.raises(InputError, match="client must be"):
        farpoint.detect(samples.P, 1, 2, client="a name")
    with pytest.raises(InputError, match="Omit threads"):
        farpoint.detect(samples.P, 1, 2, threads=2, client=client)
    with pytest.raises(InputError, match="explain"):
        farpoint.top(samples.P, 1, 2, explain=True, client=client)
    with shards(0), pytest.raises(InputError, match=r"farpoint\.shards"):
        farpoint.detect(samples.P, 1, 2, client=client)


def test_labels_of_data_that_the_client_holds(client):
    series = pd.Series(samples.P, index=list("vwxyz"))
    assert farpoint.detect(series, 1, 2, client=client).labels == ["v", "y", "z"]


def test_a_plugin_must_be_on_the_workers(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text(
        "import farpoint\n"
        "class Scan(farpoint.Verifier):\n"
        "    name = 'scan'\n"
        "    def count(self, space, candidates, r, k):\n"
        "        assert space.threads == 1\n"
        "        return space.count_within(candidates, r, k)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    verifier = importlib.import_module("only_here").Scan()
    unread = da.from_delayed(dask.delayed(os.mkdir)(tmp_path / "started"), (5,), float)
    with pytest.raises(PluginError, match=r"worker tcp://127.*the verifier 'scan'.*only_here"):
        farpoint.detect(unread, 1, 2, verifier=verifier, client=client)
    assert not (tmp_path / "started").exists()
    client.run(lambda: sys.path.append(str(tmp_path)))
    result = farpoint.detect(samples.P, 1, 2, verifier=verifier, client=client)
    assert (result.outliers.tolist(), result.stats.verifier) == ([0, 3, 4], "scan")


def test_a_metric_s_exception_reaches_the_caller(client):
    with pytest.raises(ZeroDivisionError):
        farpoint.detect([1, 0, 2], 1, 1, metric=lambda one, other: 1 / (one * other), client=client)


def test_progress_is_drawn_for_each_phase(client, monkeypatch):
    drawn = []
    monkeypatch.setattr(tasks.Bar, "update", lambda bar, done: drawn.append(bar._label))
    result = farpoint.detect(samples.P, 1, 2, progress=True, client=client)
    assert set(drawn) == set(result.stats.seconds)


def test_a_local_cluster_listens_on_loopback_alone(client):
    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [each for pid in pids for each in psutil.Process(pid).net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("metric", "size", "phase"),
    [("l2", 900, "visit"), ("levenshtein", 120, "shuffle")],
)
def test_a_worker_that_is_killed_costs_only_time(client, monkeypatch, metric, size, phase):
    objects, matrix = samples.case(metric, size)
    r, killed, gather = samples.radius_for(metric, matrix, 6, 0.2), [], TaskRunner._gather
    client.wait_for_workers(2)

    def kill_then_gather(runner, futures):
        """The phase's first tasks have been sent, and the victim holds most of the results so far."""
        if runner._phase == phase and not killed:
            held = client.has_what()
            killed.append(client.run(os.getpid)[max(held, key=lambda worker: len(held[worker]))])
            psutil.Process(killed[0]).kill()
        return gather(runner, futures)

    monkeypatch.setattr(TaskRunner, "_gather", kill_then_gather)
    with shards(5):
        result = farpoint.detect(spread(objects), r, 6, metric=metric, client=client)
    assert result.outliers.tolist() == reference.outliers(matrix, r, 6)
    client.wait_for_workers(2)
    assert killed[0] not in client.run(os.getpid).values()


def pause_above(fraction, dask_worker):
    dask_worker.memory_manager.memory_pause_fraction = fraction


@pytest.fixture
def paused(client, monkeypatch):
    """Dask's own monitor finds both workers over their share of memory."""
    monkeypatch.setattr(waiting, "_WARN_SECONDS", 0.2)
    client.run(pause_above, 1e-9)
    deadline = time.monotonic() + 60
    while {worker["status"] for worker in client.scheduler_info()["workers"].values()} != {"paused"}:
        assert time.monotonic() < deadline, "Dask did not pause the workers"
        time.sleep(0.05)
    yield
    client.run(pause_above, 0.8)


@pytest.mark.usefixtures("paused")
def test_workers_that_stay_paused_give_a_warning_and_then_the_remedy(client, monkeypatch):
    monkeypatch.setattr(waiting, "_FAIL_SECONDS", 0.5)
    with (
        pytest.warns(RuntimeWarning, match=r"paused the workers tcp://127.*, tcp://127.* memory"),
        pytest.raises(InputError, match=r"paused the workers .* --memory-limit"),
    ):
        farpoint.detect(samples.P, 1, 2, client=client)


@pytest.mark.usefixtures("paused")
def test_workers_that_resume_after_the_warning_give_the_answer(client):
    resumed = []
    with warnings.catch_warnings():
        warnings.filterwarnings("always", "Dask has paused")
        warnings.showwarning = lambda *_: resumed.append(client.run(pause_above, 0.8))
        assert farpoint.detect(samples.P, 1, 2, client=client).outliers.tolist() == [0, 3, 4]
    assert resumed
