"""The tutorial, the reference's code, the example package and the benchmark script all run."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

import farpoint
from farpoint.testing import check_metric
from samples import space_of

ROOT = Path(__file__).parents[2]


def python(*arguments, folder, path=()):
    """A new process's output, with `path` ahead of the usual import path."""
    search = os.pathsep.join(filter(None, [*map(str, path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": search}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_tutorial_from_an_empty_folder_to_an_installed_plugin(tmp_path):
    text = (ROOT / "docs/extending/plugin-tutorial.md").read_text("utf-8")
    folder, site = tmp_path / "plugin", tmp_path / "site"
    folder.mkdir()
    for name, contents in re.findall(r"`([\w.]+)`[^`]*:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(contents, "utf-8")
    # The same installation, but offline and away from the environment that runs the tests.
    aside = ["--no-index", "--no-deps", "--no-build-isolation", "--target", str(site)]
    commands = re.findall(r"^\$ (.*)\n((?:[^$`].*\n)*)", text, re.MULTILINE)
    assert len(commands) == 6
    for command, shown in commands:
        program, *arguments = shlex.split(command)
        if program != "python":
            arguments = ["-P", "-m", program, *arguments, *(aside if program == "pip" else ())]
        output = python(*arguments, folder=folder, path=[site])
        assert not shown or output == shown
        assert "--plugin" not in command or re.search(r"bearing +farpoint_bearing.py +vectors", output)
        assert "--check" not in command or re.search(r"bearing +farpoint-bearing 0.1.0", output)


def test_the_references_metrics_conform():
    scope = {"farpoint": farpoint, "__name__": "__main__"}
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/extending/plugin-reference.md").read_text("utf-8"), re.DOTALL
    ):
        exec(code, scope)
    rows = np.random.default_rng(0).normal(size=(12, 3))
    check_metric(scope["plugin_l1"], rows, expected=lambda a, b: abs(a - b).sum())
    check_metric(scope["SumGap"](), rows, expected=lambda a, b: abs(a.sum() - b.sum()))
    check_metric(scope["hellinger"], abs(rows))
    assert scope["yule"]([1, 1, 0, 0], [1, 0, 1, 0]) == 1


def test_the_graph_tutorials_three_builders_make_one_graph(site, capsys):
    scope = {"__name__": "__main__"}
    text = (ROOT / "docs/extending/graph-tutorial.md").read_text("utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), scope)
    assert "All 3 answers agree" in capsys.readouterr().out
    space = space_of(scope["data"][:200])
    plain, *others = (scope[name]().build(space).tolist() for name in ("Pruned", "Quicker", "Compiled"))
    assert others == [plain, plain]
    assert 3 < (np.array(plain) >= 0).sum(axis=1).mean() < 8


def test_the_example_package_passes_its_own_tests():
    folder = ROOT / "examples/farpoint-extras"
    assert "4 passed" in python(
        "-B", "-m", "pytest", "-q", "-p", "no:cacheprovider", "-c", os.devnull, folder=folder
    )


def test_the_benchmark_checks_its_answers_and_prints_a_table(tmp_path):
    np.save(tmp_path / "rows.npy", np.random.default_rng(0).normal(size=(400, 6)).astype(np.float32))
    job = {"file": "rows.npy", "metric": "angular", "r": 0.3, "k": 5}
    (tmp_path / "workloads.json").write_text(json.dumps({"glove": job}))
    output = python(ROOT / "benchmarks/plugin_l1.py", tmp_path, folder=tmp_path)
    assert "the same 2 outliers" in output
    assert "| plugin |" in output
