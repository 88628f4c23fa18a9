"""`farpoint.testing` passes the built-in parts, and catches each planted fault."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import farpoint
import samples
from farpoint.kernels import Packed, inline
from farpoint.testing import check_graph, check_metric, check_verifier
from samples import P


@pytest.mark.parametrize("metric", samples.METRICS)
def test_built_in_metrics_conform(metric):
    check_metric(metric, samples.objects_for(metric, 40))


def test_wide_sparse_and_framed_rows_conform():
    rows = np.random.default_rng(0).normal(size=(40, 48)).astype(np.float32)
    for objects in (rows, sparse.lil_array(rows), pd.DataFrame(rows)):
        check_metric("l2", objects)


@pytest.mark.parametrize("graph", samples.GRAPHS)
def test_built_in_graphs_conform(graph):
    check_graph(graph)


@pytest.mark.parametrize("verifier", samples.VERIFIERS)
def test_built_in_verifiers_conform(verifier):
    check_verifier(verifier)


@pytest.mark.parametrize(
    ("function", "report"),
    [
        (lambda a, b: abs(a - b) + 1, r"d\(a, a\) = 1.0, not 0.\n  a = 0$"),
        (lambda a, b: max(a - b, 0), r"not symmetric.*\n  a = 0\n  b = 1$"),
        (
            lambda a, b: (a - b) ** 2,
            r"d\(a, c\) = 4.0 is more than .* 1.0 \+ 1.0.\n  a = 0\n  b = 1\n  c = 2$",
        ),
    ],
)
def test_broken_axioms_are_caught(function, report):
    with pytest.raises(AssertionError, match=f"'planted'.*{report}"):
        check_metric(farpoint.metric(name="planted", takes="any", triangle_inequality=True)(function), P)


def test_the_triangle_inequality_is_checked_only_if_declared_and_expected_values_always():
    check_metric(lambda a, b: (a - b) ** 2, P)
    with pytest.raises(AssertionError, match=r"4.0, where 2.0 is expected"):
        check_metric(lambda a, b: (a - b) ** 2, P, expected=lambda a, b: abs(a - b))


BATCH, ESTIMATE, BLOCK_VALUE, BLOCK_TIE, BLOCK_LANES, PACKING, WRITES, GAUGE, LONG, NONE = range(10)


@inline
def gaps(data, query, targets, out):
    values, fault = data
    for slot in range(len(targets)):
        out[slot] = abs(values[query] - values[targets[slot]]) + (fault == BATCH and slot == 3)


@inline
def rough_gaps(data, query, targets, out):
    gaps(data, query, targets, out)
    for slot in range(len(targets)):
        out[slot] *= 1.02 if data[1] == ESTIMATE else 1.005


@inline
def gap_block(data, queries, targets, limits, hit_targets, hit_estimates):
    values, fault = data
    factor = 1.02 if fault == BLOCK_VALUE else 1.001 if fault == BLOCK_LANES and len(queries) > 1 else 1.0
    hits = 0
    for index in range(len(targets)):
        is_hit = False
        for lane in range(len(queries)):
            gap = hit_estimates[hits, lane] = factor * abs(values[queries[lane]] - values[targets[index]])
            is_hit |= gap < limits[lane] if fault == BLOCK_TIE else gap <= limits[lane]
        hit_targets[hits] = index
        hits += is_hit
    return hits


@dataclasses.dataclass(frozen=True)
class Gap(farpoint.Metric):
    """A metric with its own packing and kernels."""

    fault: int
    triangle_inequality = True

    def prepare(self, data):
        return farpoint.inputs.as_rows(data, "gap")

    def pack(self, objects):
        if self.fault == WRITES:
            objects += 1
        values = objects[:, 0] / (objects.max() if self.fault == PACKING else 1.0)
        return Packed(
            data=lambda: (values, self.fault),
            distance=gaps,
            estimate=rough_gaps,
            block=gap_block,
            gauge=np.square if self.fault == GAUGE else float,
            relative_error=0.01,
            for_long_scans=lambda run: Gap(BLOCK_VALUE if self.fault == LONG else NONE).pack(objects),
        )


@pytest.mark.parametrize(
    ("fault", "report"),
    {
        BATCH: "in a batch",
        ESTIMATE: "error bound.*its estimate gives",
        BLOCK_VALUE: "error bound.*its block kernel gives",
        BLOCK_TIE: "misses it",
        BLOCK_LANES: "with other queries",
        PACKING: "when packed with other objects",
        WRITES: "changes the objects",
        LONG: "for long scans",
        GAUGE: "on its gauge's scale",
    }.items(),
)
def test_faulty_kernels_are_caught(fault, report):
    check_metric(Gap(NONE), P)
    with pytest.raises(AssertionError, match=report):
        check_metric(Gap(fault), P)


@dataclasses.dataclass(frozen=True)
class Scan(farpoint.Verifier):
    fault: str = ""

    def count(self, space, candidates, r, k):
        if self.fault == "stale":
            r = space.keep("r", lambda: r)
        weights = np.ones_like(space.weights) if self.fault == "copies" else space.weights
        heights, counts = space.distances(0), []
        for candidate in candidates:
            found = space.distances(candidate)
            is_near = found < r if self.fault == "tie" and r else found <= r
            if self.fault == "prunes":
                is_near &= abs(heights - heights[candidate]) <= r + 1e-6
            counts.append(weights[is_near].sum() - (self.fault != "self"))
        return np.array(counts, float if self.fault == "floats" else int)


@pytest.mark.parametrize("fault", ["stale", "copies", "tie", "prunes", "self", "floats"])
def test_faulty_verifiers_are_caught_on_a_few_objects(fault):
    with pytest.raises(
        AssertionError, match="integer count" if fault == "floats" else "counts . neigh"
    ) as raised:
        check_verifier(Scan(fault))
    assert 1 <= str(raised.value).count("\n  objects[") <= 3


@dataclasses.dataclass(frozen=True)
class Chain(farpoint.GraphBuilder):
    fault: str = ""
    calls: itertools.count = dataclasses.field(default_factory=itertools.count, repr=False)

    def build(self, space):
        if self.fault == "changes":
            space.objects += 1
        if self.fault == "raises" and len(space) > 6:
            raise KeyError("crowded")
        step = next(self.calls) if self.fault == "different graphs" else 1
        links = np.arange(len(space) + (self.fault == "rows"))[:, np.newaxis] + step
        return links if self.fault == "links to" else links % len(space)

    def stages(self, space):
        yield "only", None if self.fault == "last stage" else self.build(space)


@pytest.mark.parametrize("fault", ["changes", "raises", "different graphs", "rows", "links to", "last stage"])
def test_faulty_builders_are_caught_on_a_few_objects(fault):
    with pytest.raises(AssertionError, match=f"with 'l2', .*{fault}") as raised:
        check_graph(Chain(fault))
    assert str(raised.value).count("\n  objects[") == {"raises": 7, "different graphs": 2}.get(fault, 1)


def test_the_same_parts_pass_without_their_faults():
    check_verifier(Scan(), samples.objects_for("levenshtein", 30), metric="levenshtein")
    check_graph(Chain())
