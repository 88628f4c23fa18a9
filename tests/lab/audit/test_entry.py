"""What a nearest-neighbour search cannot reach or find, against plain walks and the libraries' searches."""

import struct
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import farpoint
from farpoint._cli import main

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(1500, 6)).astype(np.float32)
ROWS[RNG.permutation(1500)[:700]] = ROWS[RNG.integers(6, size=700)]
SHUFFLED = RNG.permutation(1500)


def saved_levels(path):
    """The entry point of an hnswlib file, and each level's links by label, from the bottom."""
    content = Path(path).read_bytes()
    _, _, size, record, label_at, _, top, entry, most = struct.unpack_from("<6QiIQ", content)
    labels = [struct.unpack_from("<Q", content, 96 + row * record + label_at)[0] for row in range(size)]

    def links(place):
        (count,) = struct.unpack_from("<H", content, place)
        return [labels[row] for row in struct.unpack_from(f"<{count}I", content, place + 4)]

    levels, place = [{} for _ in range(top + 1)], 96 + size * record
    for row, label in enumerate(labels):
        levels[0][label] = links(96 + row * record)
        (length,) = struct.unpack_from("<I", content, place)
        for level, start in enumerate(range(place + 4, place + 4 + length, 4 + 4 * most), 1):
            levels[level][label] = links(start)
        place += 4 + length
    return labels[entry], levels


def beyond(entry, levels, size):
    reached = {entry}
    for level in levels[::-1]:
        reached = set().union(*nx.bfs_layers(nx.DiGraph(level), list(reached)))
    return sorted(set(range(size)) - reached)


def test_an_hnswlib_index_over_many_copies(tmp_path):
    index = pytest.importorskip("hnswlib").Index("l2", 6)
    index.init_index(2000, 4, 20)
    index.add_items(ROWS[SHUFFLED], SHUFFLED, num_threads=1)
    index.save_index(path := str(tmp_path / "saved.bin"))
    entry, levels = saved_levels(path)
    found, from_file = (one.entry for one in farpoint.audit(ROWS, graph=[index, f"file:{path}"]).graphs)
    assert found == from_file
    assert (found.point.position, found.chosen_as, found.levels) == (entry, "own", len(levels))
    assert found.unreachable == beyond(entry, levels, 1500)
    assert found.unreachable_on_bottom_level == beyond(entry, levels[:1], 1500)
    assert 100 < len(found.unreachable) < len(found.unreachable_on_bottom_level)
    assert set(found.unreachable) < set(found.not_found)
    # Among equal distances the library follows its heap's order, which can lead a search elsewhere.
    missed = np.flatnonzero(index.knn_query(ROWS, 1)[1][:, 0] > 0)
    assert len(np.setxor1d(found.no_copy_found, missed)) <= 0.1 * len(missed)

    given = farpoint.audit(ROWS, graph=index, entry=found.unreachable[0]).graphs[0].entry
    assert (given.levels, given.unreachable) == (1, beyond(found.unreachable[0], levels[:1], 1500))
    Path(path).write_bytes(Path(path).read_bytes()[:-6])
    with pytest.raises(farpoint.InputError, match="cut short"):
        farpoint.import_graph(path)


@pytest.mark.parametrize("library", ["hnswlib", "faiss"])
def test_a_search_misses_what_the_librarys_own_does(library):
    rows, module = (
        np.random.default_rng(1).normal(size=(1500, 12)).astype(np.float32),
        pytest.importorskip(library),
    )
    if library == "hnswlib":
        index = module.Index("l2", 12)
        index.init_index(1500, 3, 10)
        index.add_items(rows[SHUFFLED], SHUFFLED, num_threads=1)
        index.set_ef(4)
        nearest = index.knn_query(rows, 1)[0]
    else:
        inner = module.IndexHNSWFlat(12, 3)
        inner.hnsw.efSearch = 4
        index = module.IndexIDMap(inner)
        index.add_with_ids(rows[SHUFFLED], SHUFFLED)
        nearest = index.search(rows, 1)[1]
    found = farpoint.audit(rows, graph=index).graphs[0].entry
    assert found.breadth == 4
    assert found.not_found == np.flatnonzero(nearest[:, 0] != np.arange(1500)).tolist() != []
    wide = farpoint.audit(rows, graph=index, breadth=1500).graphs[0].entry
    assert len(wide.unreachable) <= len(wide.not_found) < len(found.not_found) / 2


def test_our_own_graphs_count_every_copy(drawn):
    """From 0, a search for 10 is drawn to the dead end at 6, and nothing leads to the two 20s."""
    points, graph = [0, 6, -3, 10, 20, 20], drawn({0: [1, 2], 2: [3], 4: [0]})
    narrow, wide = (farpoint.audit(points, graph=graph, entry=0, breadth=n).graphs[0].entry for n in (1, 3))
    assert (narrow.unreachable, narrow.not_found, wide.not_found) == ([4, 5], [3, 4, 5], [4, 5])
    assert farpoint.audit(points, 1, 1, graph=graph, entry=5).graphs[0].entry.unreachable == []
    graphs = farpoint.audit(points, graph=["vamana", "mrpg"]).graphs
    assert [one.entry.chosen_as for one in graphs] == ["own", "medoid"]


def test_the_command_needs_no_question_and_lists_the_files_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text("name,x\na,0\nb,\nc,1\n=d,2\ne,2\n")
    Path("links.txt").write_text("1 0\n0 3\n")
    flags = "audit points.csv --id-column name --skip-missing --graph file:links.txt"
    done = CliRunner().invoke(main, f"{flags} --entry 2 -o missed.csv -o page.html".split())
    assert done.stdout.startswith("- From the given entry point, 'c' (#2), no path leads to 1 object.")
    assert pd.read_csv("missed.csv").to_numpy().tolist() == [
        ["file:links.txt", 3, "'=d", True, True, True, False]
    ]
    assert "No path leads from the entry point to" in Path("page.html").read_text()
    for bad, message in (
        ("--entry 1", "no object at position 1"),
        ("-r 1", "both r and k"),
        ("--breadth 0", "breadth"),
    ):
        done = CliRunner().invoke(main, f"{flags} {bad}".split())
        assert (done.exit_code, message in done.stderr) == (2, True)
