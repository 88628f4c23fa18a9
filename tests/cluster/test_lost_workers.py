"""A worker dies at a chosen moment, and one that computes differently repeats its tasks."""

import contextlib
import logging
import os

import dask
import numpy as np
import psutil
import pytest
from distributed import Client

import farpoint
import reference
from farpoint._cluster import local_cluster, parts


@contextlib.contextmanager
def two_workers():
    """Dask moves no task or value of its own accord, so the test decides where each one is."""
    settings = {
        "farpoint.shards": 4,
        "distributed.comm.timeouts.connect": "5s",  # for which the heir may try to reach the dead
        "distributed.scheduler.work-stealing": False,
        "distributed.scheduler.active-memory-manager.start": False,
    }
    with (
        dask.config.set(settings),
        local_cluster(2, 1, silence_logs=logging.CRITICAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client, *cluster.workers.values()


@contextlib.contextmanager
def killing(client, victim, heir, *, before, spared):
    """The victim runs every task until the first one named `before`, and then dies for good.

    Only the values of the tasks named `spared` survive it, so the heir must repeat all the others.
    """
    submit, values, doomed = client.submit, [], victim.worker_address
    runners = [doomed]

    def steered(*call, key, **options):
        if key.startswith(f"farpoint_{before}-") and doomed in runners:
            assert submit(len, values, workers=[heir.worker_address]).result()
            victim.close_gracefully()  # or the nanny would start another
            psutil.Process(victim.pid).kill()
            values.clear()
            runners[:] = [heir.worker_address]
        future = submit(*call, key=key, workers=runners[:], allow_other_workers=True, **options)
        if key.startswith(f"farpoint_{spared}-") and doomed in runners:
            values.append(future)
        return future

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "submit", steered)
        yield
    assert runners == [heir.worker_address]


def number_objects_otherwise():
    """As another processor does, whose estimates round differently and so give other cells."""
    rng = farpoint.Space.rng
    farpoint.Space.rng = lambda space, purpose: rng(space, f"another {purpose}")


def count_questions(monkeypatch):
    asked, load = [], parts.load
    monkeypatch.setattr(parts, "load", lambda *arguments: asked.append(1) or load(*arguments))
    return asked


@pytest.mark.parametrize("question", ["detect", "top"])
def test_replies_fit_a_batch_that_was_made_again_in_another_order(question, monkeypatch):
    # Shards of fewer than 512 objects have no cells, and keep the input's order.
    rows = np.random.default_rng(0).normal(size=(2400, 4)).round(1).astype(np.float32)
    matrix, asked = reference.minkowski(rows.astype(float), 2), count_questions(monkeypatch)
    with two_workers() as (client, victim, heir):
        client.run(number_objects_otherwise, workers=[heir.worker_address])
        with killing(client, victim, heir, before="combine", spared="scan"):
            found = getattr(farpoint, question)(rows, 0.85 if question == "detect" else 60, 8, client=client)
    if question == "detect":
        assert found.outliers.tolist() == reference.outliers(matrix, 0.85, 8)
    else:
        scores = reference.scores(matrix, 8)
        assert found.outliers.tolist() == np.argsort(-scores, kind="stable")[:60].tolist()
        assert found.scores == pytest.approx(scores[found.outliers], rel=1e-12)
    assert len(asked) == 1


def test_a_distance_that_rounds_otherwise_on_the_heir_starts_the_question_again(monkeypatch):
    """A point midway between two pivots goes to one of them on the victim, and to the other on the heir."""

    def gap(one, other):
        return abs(one - other) * (1 + float(os.environ.get("TEST_ROUNDING", -1e-12)) * (one + other) / 100)

    points = [*range(0, 60, 2), *range(60, 120), *range(120, 180, 2)]
    asked = count_questions(monkeypatch)
    with two_workers() as (client, victim, heir):
        client.run(lambda: os.environ.update(TEST_ROUNDING="1e-12"), workers=[heir.worker_address])
        with killing(client, victim, heir, before="select", spared="sample"):
            found = farpoint.detect(points, 2.5, 3, metric=gap, client=client)
    assert found.outliers.tolist() == reference.outliers(abs(np.subtract.outer(points, points)), 2.5, 3)
    assert len(asked) == 2
