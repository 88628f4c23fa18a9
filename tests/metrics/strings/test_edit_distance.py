"""Edit distance's screens, bands and early stops against the whole table, with r on each distance."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import farpoint
import reference
from farpoint._search.making import with_queries
from farpoint.kernels import PANEL, kernel
from farpoint.metrics.strings import _edit_panel, _levenshtein
from farpoint.metrics.strings._edit_screen import sift_by_letters
from samples import by_id, space_of


@pytest.fixture(autouse=True)
def no_job_is_small(monkeypatch):
    monkeypatch.setattr(_levenshtein, "_SMALL_JOB", 0)


def by_rows(one, others):
    """`reference.edit_distance` from one string to many, a whole row of each table at a time."""
    steps = np.arange(max(map(len, others)) + 1)
    letters = np.array([[*map(ord, other), *[-1] * (len(steps) - 1 - len(other))] for other in others])
    row = np.tile(steps, (len(others), 1))
    for number, letter in enumerate(one, 1):
        row[:, 1:] = np.minimum(row[:, 1:] + 1, row[:, :-1] + (letters != ord(letter)))
        row[:, 0] = number
        row = np.minimum.accumulate(row - steps, axis=1) + steps
    return row[np.arange(len(others)), list(map(len, others))]


@functools.cache
def family(length, letters="acgt"):
    """Relatives of one string, and their distances. Shifted ones have paths along the band's edge."""
    rng = np.random.default_rng(length)

    def drawn(count):
        return "".join(rng.choice(list(letters), count))

    base = drawn(length)
    strings = [base, "", letters[0] * length, drawn(length), drawn(length // 2)]
    for shift in {min(shift, length // 2) for shift in (1, 4, 14, 15, 30, 31, 70)}:
        strings += [base[shift:], base[:-shift], base[shift:] + "x" * shift, "y" * shift + base[:-shift]]
    for edits in rng.integers(1, length // 3, 12):
        edited = base
        for place in rng.integers(length, size=edits):
            edited = edited[:place] + drawn(rng.integers(2)) + edited[place + rng.integers(2) :]
        strings.append(edited[:length])
    strings = list(dict.fromkeys([*strings, letters]))
    return strings, np.array([by_rows(one, strings) for one in strings])


def check_boundaries(space, queries, matrix):
    """In full panels, and in small ones, whose band is no wider than a pair's own."""
    radii = np.unique(matrix)
    for r in radii[(radii < 64) | (np.arange(len(radii)) % 16 == 0)]:
        expected = (matrix <= r).sum(axis=1) - (space.weights[queries] > 0)
        assert space.count_within(queries, r, 10**6).tolist() == expected.tolist()
        for first in range(int(r) % 19, len(queries), 19):
            for few in (slice(first, first + 1), slice(first, first + 6)):
                assert space.count_within(queries[few], r + 0.5, 10**6).tolist() == expected[few].tolist()


@functools.cache
def compiled(block):
    @kernel
    def call(data, queries, targets, limits, hits, estimates):
        return block(data, queries, targets, limits, hits, estimates)

    return call


def check_block(length, letters="acgt"):
    """The block kernel itself: each lane alone at each limit, then all lanes with limits of their own."""
    strings, matrix = family(length, letters)
    packed = space_of(strings, "levenshtein", shortcuts=False).packed
    data, everyone, rng = packed.data(), np.arange(len(strings), dtype=np.int32), np.random.default_rng(0)
    block = compiled(packed.block)
    panels = [(everyone[[query]], [limit]) for query in everyone for limit in np.unique(matrix[query])]
    for most in (3, 12, 40, length, np.inf):
        panels.append((everyone[:PANEL], np.minimum(most, 2.0 ** rng.uniform(0, 40, PANEL))[: len(strings)]))
    for queries, given in panels:
        limits, found = np.full(PANEL, -1.0), np.full((len(strings), PANEL), np.inf)
        limits[: len(queries)] = given
        hits, estimates = np.empty_like(everyone), np.empty_like(found)
        count = block(data, queries, everyone, limits, hits, estimates)
        found[hits[:count]] = estimates[:count]
        beyond = np.floor(limits[: len(queries)]) + 1
        assert np.array_equal(
            np.minimum(found[:, : len(queries)], beyond), np.minimum(matrix[:, queries], beyond)
        )


def test_the_quicker_reference_is_the_reference():
    strings, matrix = family(16)
    assert np.array_equal(matrix, reference.distance_matrix(strings, "levenshtein"))


@pytest.mark.parametrize("length", [16, 32, 33, 64, 65, 150, 400])
@pytest.mark.parametrize("letters", ["acgt", "abcdefghijklmnopqrstuvwé語😀"], ids=len)
def test_counts_and_lists_on_the_boundary(length, letters):
    strings, matrix = family(length, letters)
    space = space_of(strings, "levenshtein", threads=1)
    matrix, everyone = by_id(space, matrix), np.arange(len(space))
    assert np.array_equal([space.distances(query) for query in everyone], matrix)
    assert np.array_equal(
        [[space.distances(a, [b])[0] for b in everyone] for a in everyone[::4]], matrix[::4]
    )
    assert np.array_equal(space.nearest(everyone, 3).distances, np.sort(matrix)[:, 1:4])
    check_boundaries(space, everyone, matrix)


@pytest.mark.parametrize("length", [16, 32, 72, 150])
@pytest.mark.parametrize("small_job", [0, 2**34])
def test_each_lane_keeps_to_its_own_limit(length, small_job, monkeypatch):
    monkeypatch.setattr(_levenshtein, "_SMALL_JOB", small_job)
    check_block(length)


def test_strings_too_long_for_the_table_are_measured_alone(monkeypatch):
    monkeypatch.setattr(_edit_panel, "_MOST_TABLE_BYTES", 2 * 8 * PANEL * 129)
    strings, matrix = family(150)
    space = space_of(strings, "levenshtein", shortcuts=False)
    assert len(space.packed.data().scratch.tables.wide) == 2
    assert np.array_equal([space.distances(query) for query in range(len(space))], matrix)
    check_boundaries(space, np.arange(len(space)), matrix)


@pytest.mark.parametrize(("stored", "outside"), [(16, 150), (150, 16), (400, 400)])
def test_outside_queries_of_other_lengths_and_letters(stored, outside):
    strings, others = family(stored)[0], [text.replace("a", "語", 2) for text in family(outside)[0][::3]]
    space = space_of(strings, "levenshtein", shortcuts=stored > 16, threads=1)
    both, queries = with_queries(space, space.metric.prepare(others))
    check_boundaries(both, queries, np.array([by_rows(other, space.objects) for other in others]))


def test_the_screen_rejects_most_far_pairs_whatever_one_string_is():
    rng = np.random.default_rng(0)
    words = [
        "".join(rng.choice(list("abcdefghijklmnopqrstuvwxyz"), rng.integers(8, 14))) for _ in range(1000)
    ]
    sift = kernel(lambda *given: sift_by_letters(*given))
    targets, limits = np.arange(1000, dtype=np.int32), np.full(PANEL, 3.0)
    for extreme in ([], ["z" * 100_000], ["".join(map(chr, range(128))) * 700]):
        data = space_of(words + extreme, "levenshtein", shortcuts=False).packed.data()
        passed, passed_lanes = np.empty(1000, np.int32), np.empty(1000, np.uint32)
        count = sift(data.signatures, targets[:PANEL], targets, limits, passed, passed_lanes)
        assert PANEL <= count < 100


def test_one_huge_string_among_words():
    strings, matrix = family(16)
    found = farpoint.detect([*strings, "ac" * 50_000], 4, 3, metric="levenshtein")
    assert found.outliers.tolist() == [*reference.outliers(matrix, 4, 3), len(strings)]


def check_a_large_alphabet():
    _levenshtein._SMALL_JOB = 0
    for length in (16, 32, 150):
        check_block(length, "".join(map(chr, range(0x4E00, 0x4F20))))


def test_a_large_alphabet_on_a_processor_without_wide_vectors():
    """Each has all the sweeps compiled again, so they share one run."""
    here = Path(__file__)
    folders = os.pathsep.join(map(str, (here.parent, here.parents[2])))
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "PYTHONPATH": folders}
    program = f"import {here.stem}; {here.stem}.check_a_large_alphabet()"
    subprocess.run([sys.executable, "-c", program], env=os.environ | settings, check=True)
