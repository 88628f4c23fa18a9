"""Lets compiled code ask a Python function for the distances from many objects to many."""

import ctypes
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import PANEL, Ids, Packed, Values, inline
from farpoint.kernels._packed import STRETCH
from farpoint.kernels._python import PythonPacked, _Buffer, _call, _Callback

Measure = Callable[[Any, Any], Values]
_ANSWERED, _QUERIES, _TARGETS = 2, 3, 4


class _Exchange(NamedTuple):
    callback: int
    pair: Ids  # the query and target to blame for an error, whether there is an answer, and the two counts
    queries: Ids
    targets: Ids
    answers: Values  # (PANEL, STRETCH)


@inline
def _ask(exchange: _Exchange, count: int, targets: Ids) -> None:
    for slot in range(len(targets)):
        exchange.targets[slot] = targets[slot]
    # ctypes swallows whatever escapes a callback, so only a written answer counts as success.
    exchange.pair[_ANSWERED], exchange.pair[_QUERIES], exchange.pair[_TARGETS] = 0, count, len(targets)
    _call(exchange.callback)
    if not exchange.pair[_ANSWERED]:
        raise RuntimeError("its call was interrupted")


@inline
def _distances(exchange: _Exchange, query: int, targets: Ids, out: Values) -> None:
    if len(targets):
        exchange.queries[0] = query
        _ask(exchange, np.intp(1), targets)  # type: ignore[arg-type]
        for slot in range(len(targets)):
            out[slot] = exchange.answers[0, slot]


@inline
def _block(
    exchange: _Exchange, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
) -> int:
    for lane in range(len(queries)):
        exchange.queries[lane] = queries[lane]
    if len(targets):
        _ask(exchange, len(queries), targets)
    hits = 0
    for index in range(len(targets)):
        is_hit = False
        for lane in range(len(queries)):
            out[hits, lane] = exchange.answers[lane, index]
            is_hit |= not out[hits, lane] > limits[lane]
        hit_targets[hits] = index
        hits += is_hit
    return hits


def pack_batches(objects: Any, measure: Measure, outside: Any = None) -> Packed:
    """`measure` takes two collections, and gives a row of distances for each object of the first."""
    asking = objects if outside is None else outside
    errors: dict[int, BaseException] = {}

    def new_exchange() -> _Exchange:
        buffer, answers = _Buffer(40), np.zeros((PANEL, STRETCH))
        pair, queries, targets = memoryview(buffer).cast("q"), np.zeros(PANEL, int), np.zeros(STRETCH, int)

        def respond() -> None:
            rows, columns = queries[: pair[_QUERIES]], targets[: pair[_TARGETS]]
            try:
                answers[: len(rows), : len(columns)] = measure(asking[rows], objects[columns])
                pair[_ANSWERED] = 1
            except BaseException as error:
                errors[address] = error
                pair[0], pair[1] = _culprits(lambda a, b: measure(asking[[a]], objects[[b]]), rows, columns)

        buffer.callback = _Callback(respond)
        address = ctypes.cast(buffer.callback, ctypes.c_void_p).value or 0
        return _Exchange(address, np.frombuffer(buffer, np.int64), queries, targets, answers)

    return PythonPacked(
        data=new_exchange,
        distance=_distances,
        block=_block,
        for_queries=lambda queries: pack_batches(objects, measure, queries),
        errors=errors,
        is_thread_safe=True,
    )


def _culprits(measure_one: Callable[[int, int], Any], rows: Ids, columns: Ids) -> tuple[int, int]:
    """The first pair that fails alone, or else the first. A row and a column cover every object."""
    for pair in itertools.chain(itertools.product(rows[:1], columns), itertools.product(rows, columns[:1])):
        try:
            measure_one(*pair)
        except BaseException:
            return int(pair[0]), int(pair[1])
    return int(rows[0]), int(columns[0])
