"""The examples in the docs print what the docs say, and the benchmark runs."""

import hashlib
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import reference
import samples
from farpoint._cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    """The page's blocks, less those that are marked as needing cleanlab, which the tests do not install."""
    text = (ROOT / "docs" / page).read_text("utf-8")
    found = re.findall(f"(?<!<!-- needs cleanlab -->\n)```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return "".join(found)


@pytest.mark.parametrize("page", ["guide.md", "python.md", "metrics.md", "switching.md"])
def test_python_examples(page, capsys):
    exec(blocks(page, "python"), {})
    assert capsys.readouterr().out == blocks(page, "text")


def test_the_readmes_python_gives_what_its_comments_say():
    code, scope = blocks("../README.md", "python"), {"__name__": "__main__"}
    exec(code, scope)
    shown = re.findall(r"^(farpoint\..*)  # (.*)", code, re.MULTILINE)
    assert len(shown) == 3
    assert [(call, repr(eval(call, scope))) for call, _ in shown] == shown


def test_shell_examples():
    Path("words.txt").write_text("lamp\nlamb\nlimp\nlimbo\n")
    for example in blocks("command-line.md", "console").split("$ farpoint ")[1:]:
        line, _, printed = example.partition("\n")
        done = CliRunner().invoke(main, line.split())
        assert (done.exit_code, done.stdout) == (0, printed)


@pytest.mark.parametrize(("flags", "is_extrapolated"), [("--load none", False), ("--pyod-seconds 0", True)])
def test_the_benchmark(flags, is_extrapolated, monkeypatch, capsys):
    objects, matrix = samples.case("l2", 900)
    np.save("rows.npy", objects)
    jobs = {name: {"file": "rows.npy", "metric": name, "r": 2, "k": 5} for name in ("l2", "angular")}
    Path("workloads.json").write_text(json.dumps(jobs))
    digest = hashlib.sha256(Path("rows.npy").read_bytes()).hexdigest()
    Path("l2.answer.txt").write_text("\n".join(map(str, [digest, *reference.outliers(matrix, 2, 5)])))
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setattr("sys.argv", f"ranking.py . --rank l2 angular --load l2 --repeats 1 {flags}".split())
    runpy.run_path(str(ROOT / "benchmarks" / "ranking.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "| angular | 9 |" in printed
    assert ("extrapolated" in printed) == ("Whole process" in printed) == is_extrapolated
