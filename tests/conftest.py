import gc
import os
import sys

import pytest

from farpoint._plugins.registry import registry
from farpoint._search import all_pairs

# Nearly all test data would make a small job, and so never meet the code that real data meets.
USUAL_MOST_PAIRS, all_pairs.MOST_PAIRS = all_pairs.MOST_PAIRS, -1
AS_USERS_RUN_IT = {"api", "cli", "compatibility", "data", "docs"}


def pytest_configure():
    # The tests fill the cores already, and BLAS's idle threads would spin in each process that they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A full collection walks through every library and kernel that a worker has loaded.
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture
def small_jobs(monkeypatch):
    """Small jobs compare all pairs, as in a new process."""
    monkeypatch.setattr(all_pairs, "MOST_PAIRS", USUAL_MOST_PAIRS)
    monkeypatch.setattr(all_pairs, "_ALLOWANCE", float("inf"))


@pytest.fixture
def as_if_large(monkeypatch):
    """Whatever waits for much data is used on a few hundred objects."""
    for name, value in {
        "_search.partition.SMALLEST_DIVIDED": 32,
        "_search.partition._FEW_QUERIES": 1,
        "_search.drafts._FEW_PAIRS": 0,
        "_search.copies._FEW_ROWS": 0,
        "_search.copies._FEW_HASHED": 0,
        "_search.scanner._MANY_SCANS": 0,
        "_search.scanner._VERY_MANY_SCANS": 0,
        "_search.lone_scan._FEWEST_SHARED": 16,
        "_questions.ranking._FEW": 16,
        "verify._auto._SMALL": 8 * 33,  # its sample
        "verify.inverted._FEW": 0,
        "verify.kdtree._FEWEST_POINTS": 0,
        "metrics.dense._changed_rows._FEW_PRODUCTS": 0,
        "metrics.strings._levenshtein._SMALL_JOB": 0,
        "metrics.dense.estimates._rounded_rows._FEWEST_VALUES": 0,
    }.items():
        monkeypatch.setattr(f"farpoint.{name}", value)


@pytest.fixture(autouse=True)
def small_jobs_by_folder(request):
    if request.path.parent.name in AS_USERS_RUN_IT:
        request.getfixturevalue("small_jobs")


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder on the import path, and a registry that has not yet looked for plugins."""
    monkeypatch.syspath_prepend(tmp_path)
    registry.cache_clear()
    yield tmp_path
    registry.cache_clear()
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture
def install(site):
    """Lay out a one-module distribution as an installer does."""

    def install(module, source, target=None):
        (site / f"{module}.py").write_text(source)
        record = site / f"{module}-1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text(f"[farpoint]\nplugin = {target or module}\n")

    return install
