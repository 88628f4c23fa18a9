"""The example plugin of version 0.1.0 still works. Its copy in `plugin-0.1.0` must never change."""

import hashlib
import json
import math
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import reference

PLUGIN = Path(__file__).parent / "plugin-0.1.0"
PROGRAM = """
import json, sys
import farpoint

for objects, r, k, parts in json.load(sys.stdin):
    result = farpoint.detect(objects, r, k, **parts)
    print(json.dumps([result.outliers.tolist(), result.stats.graph, result.stats.verifier]))
"""


def arc(one, other, radius=6371.0088):
    north, east = np.radians([one, other]).T
    points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return radius * reference.angles(points)[0, 1]


def erp(one, other):
    """Straight from its recursive definition, with a gap of 0."""
    if not one or not other:
        return math.fsum(map(abs, one + other))
    return min(
        abs(one[0] - other[0]) + erp(one[1:], other[1:]),
        abs(one[0]) + erp(one[1:], other),
        abs(other[0]) + erp(one, other[1:]),
    )


@pytest.fixture
def environment(tmp_path):
    """That of a process for which the plugin is installed, under the entry point that it declares."""
    project = tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]
    record = tmp_path / "farpoint_extras-0.1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 0.1.0\n")
    ((name, module),) = project["entry-points"]["farpoint"].items()
    (record / "entry_points.txt").write_text(f"[farpoint]\n{name} = {module}\n")
    search = filter(None, [str(tmp_path), str(PLUGIN), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(search)}


def test_the_copy_is_the_released_one():
    source = (PLUGIN / "farpoint_extras.py").read_text("utf-8")
    assert hashlib.sha256(source.encode()).hexdigest().startswith("87f456ab2307d1f3")


def test_its_parts_load_compile_and_agree_with_all_pairs(environment, tmp_path):
    rng = np.random.default_rng(0)
    places = rng.uniform([-90, -180], [90, 180], (60, 2)).tolist()
    series = [rng.normal(size=1 + length % 3).tolist() for length in range(60)]
    cases = [
        ("haversine", places + places[:4], arc),
        ("haversine:radius=1", places, lambda one, other: arc(one, other, 1)),
        ("erp", series + series[:4], erp),
    ]
    questions, expected = [], []
    for metric, objects, function in cases:
        matrix = reference.by_function(objects, function)
        r = np.quantile(reference.scores(matrix, 3), 0.8, method="lower") * (1 + 1e-9)
        assert reference.outliers(matrix, r, 3)
        for graph, verifier in (("landmarks:reach=2", "ring"), ("none", "linear")):
            questions.append([objects, r, 3, {"metric": metric, "graph": graph, "verifier": verifier}])
            expected.append([reference.outliers(matrix, r, 3), graph, verifier])
    # A plugin that is left out, or a metric that falls back to Python, warns.
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", PROGRAM],
        input=json.dumps(questions),
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert [json.loads(line) for line in done.stdout.splitlines()] == expected
