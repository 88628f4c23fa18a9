"""Small jobs: the answers of the ordinary search to the last bit, and nothing else compiled."""

import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import farpoint
import reference
from farpoint._plugins.registry import registry
from farpoint._search import all_pairs
from samples import P, case, clock, mixed_table, objects_for

pytestmark = pytest.mark.usefixtures("small_jobs")

BUILT_IN = [entry.part.name for entry in registry().entries if entry.source == "farpoint.metrics"]
SIZE = 150


def objects_of(metric, form="usual"):
    """Stored objects with copies and ties, and new ones."""
    rng, rows = np.random.default_rng(0), objects_for("l2", SIZE + 20)
    if metric == "precomputed":
        matrix = reference.minkowski(rows, 1)
        return matrix[:SIZE, :SIZE], matrix[SIZE:, :SIZE]
    if form != "usual":
        wide = rng.normal(size=(SIZE + 20, 41))
        rows = {
            "sparse": sparse.csr_array(np.where(abs(wide) > 0.7, wide, 0)),
            "bytes": rng.integers(1, 256, wide.shape, np.uint8),
            "float32": wide.astype(np.float32),
            "all scales": wide[:, :6] * 10.0 ** rng.integers(-200, 200, (SIZE + 20, 1)),
            "ragged": [row[: rng.integers(3, 9)] for row in wide],
        }[form]
    elif metric in ("levenshtein", "jaccard", "dice"):
        rows = objects_for(metric.replace("dice", "jaccard"), SIZE + 20)
    elif metric == "gower":
        rows = mixed_table(SIZE + 20)
    elif metric == clock:
        rows = objects_for(clock, SIZE + 20)
    elif metric.startswith("bit-"):
        rows = rng.integers(0, 8, (SIZE + 20, 16), np.uint8)
    else:
        rows = {"haversine": rows[:, :2] * 7, "jensenshannon": abs(rows)}.get(metric, rows * 1.1)
    return rows[:SIZE], rows[SIZE:]


def answers(stored, new, metric):
    """Every question, once and of an index, and the verifiers that served."""
    index, found = farpoint.Index(stored, metric=metric, graph="none"), []
    scores = farpoint.scores(stored, 4, metric=metric)
    r = float(np.quantile(scores, 0.8, method="lower"))
    results = [
        farpoint.detect(stored, r, 4, metric=metric, explain=True),
        farpoint.top(stored, 9, 4, metric=metric, explain=True),
        index.detect(np.nextafter(r, 0), 4, explain=True),
        index.detect_new(new, r, 4, explain=True),
    ]
    for result in results:
        why = result.explanation
        found += [result.outliers, result.r, why.counts, why.scores, why.nearest, why.distances]
    for nearest in (farpoint.nearest(stored, 6, metric=metric), index.nearest(SIZE + 2)):
        found += [nearest.positions, nearest.distances]
    found += [scores, index.scores(40), index.score_new(new, 4), index.score_new(new[:1], SIZE + 1)]
    return [*found, index.curve(4).radii], {result.stats.verifier for result in results}


@pytest.mark.parametrize(
    ("metric", "form"),
    [
        *((metric, "usual") for metric in [*BUILT_IN, "minkowski:p=0.5", clock]),
        *((metric, "sparse") for metric in ("l1", "l2", "sqeuclidean", "cosine", "jaccard")),
        *((metric, "bytes") for metric in ("l1", "l2", "sqeuclidean")),
        *((metric, "float32") for metric in ("l2", "angular")),
        ("l2", "all scales"),
        ("dtw", "ragged"),
    ],
)
def test_the_answers_are_those_of_the_ordinary_search(metric, form, monkeypatch, request):
    monkeypatch.setattr(all_pairs, "_UNKNOWN_PAIR", 0)
    small, verifiers = answers(*objects_of(metric, form), metric)
    assert verifiers - {"none"} == {"all-pairs"}  # a ranking of few scores them outright
    monkeypatch.setattr(all_pairs, "MOST_PAIRS", -1)
    request.getfixturevalue("as_if_large")
    ordinary, verifiers = answers(*objects_of(metric, form), metric)
    assert "all-pairs" not in verifiers
    for one, other in zip(small, ordinary, strict=True):
        assert np.array_equal(one, other)


@pytest.mark.parametrize("metric", ["l2", "levenshtein"])
@pytest.mark.parametrize("threads", [1, 3])
def test_many_tables_against_the_reference(metric, threads):
    objects, matrix = case(metric, 800)
    for k in (1, 30, 799):
        scores = reference.scores(matrix, k)
        assert np.array_equal(farpoint.scores(objects, k, metric=metric, threads=threads), scores)
        result = farpoint.detect(objects, r := np.sort(scores)[700], k, metric=metric, threads=threads)
        assert (result.stats.verifier, result.outliers.tolist()) == (
            "all-pairs",
            reference.outliers(matrix, r, k),
        )
    order = np.argsort(matrix + np.diag(np.full(800, np.inf)), kind="stable")
    assert np.array_equal(
        farpoint.nearest(objects, 9, metric=metric, threads=threads).positions, order[:, :9]
    )


def kernels_used():
    """For a new process: under each metric, the compiled functions that are no part of another."""
    from farpoint.kernels import _compile

    compile_, depth, names = _compile._Dispatcher.compile, [], []

    def noted(dispatcher, signature):
        names.extend([] if depth else [dispatcher.py_func.__name__])
        depth.append(None)
        try:
            return compile_(dispatcher, signature)
        finally:
            depth.pop()

    _compile._Dispatcher.compile, all_pairs._ALLOWANCE, used = noted, np.inf, {}
    for metric, form in [
        *((metric, "usual") for metric in BUILT_IN),
        ("cosine", "sparse"),
        ("dtw", "ragged"),
    ]:
        stored, new = objects_of(metric, form)
        answers(stored, new, metric)
        pickle.loads(pickle.dumps(farpoint.Index(stored, metric=metric))).top(3, 2)
        used[f"{metric} {form}"], names[:] = names[:], []
    print(json.dumps(used))


def test_only_the_reference_distance_and_one_loop_are_compiled():
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    command = [sys.executable, "-c", f"import {Path(__file__).stem} as tests; tests.kernels_used()"]
    used = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folders}))
    assert used.pop("l1 usual") == ["adapter", "measure_table"]
    assert {metric: names for metric, names in used.items() if names not in ([], ["adapter"])} == {}


@pytest.mark.parametrize(
    ("parts", "graph", "verifier"),
    [
        ({"graph": "mrpg"}, "mrpg", "linear"),
        ({"graph": "mrpg:degree=2"}, "mrpg:degree=2", "linear"),
        ({"verifier": "vptree"}, "mrpg", "vptree"),
        ({"graph": "auto"}, "none", "all-pairs"),
        ({}, "none", "all-pairs"),
    ],
)
def test_a_named_part_is_used(parts, graph, verifier):
    stats = farpoint.Index(P, **parts).detect(1, 2).stats
    assert (stats.graph, stats.verifier) == (graph, verifier)


def saved_and_loaded(index, folder, **options):
    index.save(folder / "index")
    return farpoint.load(folder / "index", **options)


@pytest.mark.parametrize("way", ["as built", "saved", "pickled"])
def test_the_graph_that_was_put_off_is_the_one_of_the_seed(way, tmp_path):
    objects, matrix = case("l2", 800)
    given = objects.copy()
    index = farpoint.Index(given, seed=3, labels=range(100, 900))
    given[:] = 0
    if way != "as built":
        index = saved_and_loaded(index, tmp_path) if way == "saved" else pickle.loads(pickle.dumps(index))
    before = index.detect(2, 5)
    assert (before.stats.graph, repr(index)[-7:]) == ("none", "'mrpg'>")
    with ThreadPoolExecutor(3) as pool:
        for links in pool.map(farpoint.Index.graph_matrix, [index] * 3):
            assert (links != farpoint.Index(objects, graph="mrpg", seed=3).graph_matrix()).nnz == 0
    after = index.detect(2, 5)
    assert after.stats.graph == "mrpg"
    assert after.labels == before.labels == [100 + row for row in reference.outliers(matrix, 2, 5)]


def test_what_describes_the_graph_builds_it(tmp_path):
    assert farpoint.Index(P).build_distances["descent"] > 0
    index = farpoint.Index(P)
    index.build_seconds = {}
    assert pickle.loads(pickle.dumps(index)).build_seconds == {}
    assert farpoint.Index(P).nbytes == farpoint.Index(P, graph="mrpg").nbytes
    assert farpoint.audit(farpoint.Index(P), 1, 2).graphs[0].name == "mrpg"
    stats = saved_and_loaded(farpoint.Index(P), tmp_path, verifier="vptree").detect(1, 2).stats
    assert (stats.graph, stats.verifier) == ("mrpg", "vptree")


def test_many_new_objects_are_no_small_job():
    objects, matrix = case("l2", 800)
    index = farpoint.Index(objects, graph="none")
    assert index.detect_new(objects, 2, 6).stats.verifier == "all-pairs"
    result = index.detect_new(np.tile(objects, (12, 1)), 2, 6)
    assert result.stats.verifier != "all-pairs"
    assert np.array_equal(result.to_mask(), np.tile(reference.scores(matrix, 5) > 2, 12))


def test_wide_rows_and_a_plugins_many_pairs_are_no_small_job():
    rng = np.random.default_rng(0)
    assert farpoint.detect(rng.random((800, 500)), 9, 2).stats.verifier == "cells"
    hours = rng.random(130) * 24
    assert farpoint.detect(hours, 1, 2, metric=clock).stats.verifier == "linear"
    assert farpoint.detect(hours[:128], 1, 2, metric=clock).stats.verifier == "all-pairs"


def test_a_process_that_has_used_up_its_allowance_compiles(monkeypatch):
    objects, spent = case("l2", 800)[0], all_pairs._spent["l2"]
    index = farpoint.Index(objects)
    assert index.detect(2, 5).stats.verifier == "all-pairs"
    assert all_pairs._spent["l2"] > spent
    monkeypatch.setattr(all_pairs, "_ALLOWANCE", spent)
    assert index.detect(2, 5).stats.graph == "mrpg"
    assert farpoint.detect(objects, 2, 5).stats.verifier == "cells"
    assert farpoint.detect(P, 1, 2).stats.verifier == "all-pairs"


def test_the_reported_verifier_can_be_named():
    assert farpoint.detect(P, 1, 2, verifier=farpoint.detect(P, 1, 2).stats.verifier).outliers.tolist() == [
        0,
        3,
        4,
    ]


def test_a_fault_of_the_metric_names_its_pair():
    with pytest.raises(farpoint.PluginError, match=r"returned NaN for object \d .* and object \d"):
        farpoint.scores(P, 1, metric=lambda a, b: np.nan if a + b == 13 else abs(a - b))
    with pytest.raises(ZeroDivisionError) as caught:
        farpoint.detect(P, 1, 4, metric=lambda a, b: 1 / (13 - a - b))
    assert "object 4 (10)" in caught.value.__notes__[0]
