"""A counter for each bit of a vector. Plane `i` is a vector that holds bit `i` of every count."""

from typing import Any

import numpy as np

from farpoint.kernels import Ids, inline, lanes

WORDS = 16
"""The uint64 lanes of a vector."""
_IN_REGISTERS = 6
"""The planes that fingerprints need. Larger counts carry on in memory."""


@inline
def depth_for(size: int) -> int:
    """Enough planes for a count of `size + 1`."""
    depth = _IN_REGISTERS
    while (size + 1) >> depth:
        depth += 1
    return depth


@inline
def add_columns(columns: Ids, members: Ids, start: int, size: int, least: int, planes: Ids) -> bool:
    """Count the bits of the rows `members[start : start + size]` of `columns`, whose last row is zero.

    Returns whether any count reaches `least`, and only then need `planes` hold them. Eight rows pass through
    a tree of full adders for each carry into the higher planes, as in Harley and Seal's population count.
    """
    ones = twos = fours = eights = sixteens = thirty_twos = lanes.fill(0, np.uint64, WORDS)
    depth, stop = depth_for(size), start + size
    for plane in range(_IN_REGISTERS, depth):
        lanes.store(planes, plane * WORDS, ones)
    for first in range(start, stop, 8):
        ones, twos, low = _add_four(ones, twos, columns, members, first, stop)
        ones, twos, high = _add_four(ones, twos, columns, members, first + 4, stop)
        fours, carry = _add(fours, low, high)
        eights, carry = eights ^ carry, eights & carry
        sixteens, carry = sixteens ^ carry, sixteens & carry
        thirty_twos, carry = thirty_twos ^ carry, thirty_twos & carry
        for plane in range(_IN_REGISTERS, depth):
            held = lanes.load(planes, plane * WORDS, WORDS)
            lanes.store(planes, plane * WORDS, held ^ carry)
            carry = held & carry
    lower = ones, twos, fours, eights, sixteens, thirty_twos
    if not lanes.bits(_at_least(lower, planes, depth, least) != 0):
        return False
    for plane in range(_IN_REGISTERS):
        lanes.store(planes, plane * WORDS, lower[plane])
    return True


@inline
def at_least(planes: Ids, depth: int, least: int) -> Any:
    """A bit for each count that reaches `least`."""
    lower = (
        lanes.load(planes, 0, WORDS),
        lanes.load(planes, WORDS, WORDS),
        lanes.load(planes, 2 * WORDS, WORDS),
        lanes.load(planes, 3 * WORDS, WORDS),
        lanes.load(planes, 4 * WORDS, WORDS),
        lanes.load(planes, 5 * WORDS, WORDS),
    )
    return _at_least(lower, planes, depth, least)


@inline
def _at_least(lower: Any, planes: Ids, depth: int, least: int) -> Any:
    """The carry out of `count + ~least + 1`."""
    carry = ~lanes.fill(0, np.uint64, WORDS)
    for plane in range(_IN_REGISTERS):
        carry = _add(carry, lower[plane], _inverse_bit(least, plane))[1]
    for plane in range(_IN_REGISTERS, depth):
        carry = _add(carry, lanes.load(planes, plane * WORDS, WORDS), _inverse_bit(least, plane))[1]
    return carry


@inline
def _inverse_bit(number: int, plane: int) -> Any:
    return lanes.fill(np.uint64(((number >> plane) & 1) - 1), np.uint64, WORDS)


@inline
def _add(total: Any, one: Any, other: Any) -> tuple[Any, Any]:
    """A full adder in each bit: the sum and the carry."""
    return total ^ one ^ other, (total & one) | (other & (total | one))


@inline
def _add_four(
    ones: Any, twos: Any, columns: Ids, members: Ids, first: int, stop: int
) -> tuple[Any, Any, Any]:
    ones, low = _add(ones, _row(columns, members, first, stop), _row(columns, members, first + 1, stop))
    ones, high = _add(ones, _row(columns, members, first + 2, stop), _row(columns, members, first + 3, stop))
    twos, carry = _add(twos, low, high)
    return ones, twos, carry


@inline
def _row(columns: Ids, members: Ids, place: int, stop: int) -> Any:
    row = np.int64(members[np.uint64(place)]) if place < stop else len(columns) - 1
    return lanes.load(columns, row * WORDS, WORDS)
