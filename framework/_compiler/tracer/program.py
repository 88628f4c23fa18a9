"""A function of two rows as a list of steps, in which loops remain and branches have become selections.

A step either *varies* from pair to pair, or is the same for all. Indices and the lengths of loops never vary.

| Operation | Operands | Gives |
|---|---|---|
| `constant` | | its literal |
| `size` | | the whole number that lies so many places before the constant table |
| `a`, `b`, `table`, `load` | an index | that entry of a row, of the constant table, or of the scratch space |
| `store` | an index, a value | |
| `require` | a truth | an `IndexError` if it is false |
| `loop` | a count | the number of the present pass |
| `carried` | the first value | the value in the present pass, or after the loop the last |
| `end` | the loop, and the next value of each of its `carried` steps | |
| `call` | the arguments | what the C library's function with the literal's name gives |
| `mend` | a truth, a value, an argument | the value, or where the truth holds what `call` would give |

The other operations are arithmetic.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._compiler.rebinding import UnsuitableError

KINDS = ("bool", "int", "word", "float")
"""Each can stand for those before it. A word is an unsigned integer."""

MOST_STEPS = 6000
MOST_SCRATCH = 2**17
"""Values for one pair. A thread holds them for 32 pairs or more."""

_NEVER_SHARED = ("load", "store", "loop", "carried", "end")
_INDEXED = ("a", "b", "table", "load", "store")


class Step(NamedTuple):
    operation: str
    kind: str
    varies: bool
    operands: tuple[int, ...] = ()
    literal: str = ""  # a float is in hexadecimal: as a number, -0.0 would equal 0.0


class Program(NamedTuple):
    steps: tuple[Step, ...]
    result: int
    scratch: int


def for_any_width(program: Program, table: NDArray[np.int64]) -> tuple[Program, NDArray[np.int64]]:
    """With its lengths and offsets before the table, so that rows of another width need no other code."""
    steps = program.steps
    in_indices = {
        operand
        for step in steps
        if step.operation not in ("rem", "quotient")  # which are slow unless the divisor is known
        for operand in step.operands[: 1 if step.operation in _INDEXED else 0 if step.varies else None]
    }
    constants = {place: constant_of(step) for place, step in enumerate(steps) if step.operation == "constant"}
    sizes = {constants[place] for place in in_indices & constants.keys() if steps[place].kind == "int"}
    # A float may be one of them too, as in a mean.
    moved = [place for place, value in constants.items() if value in sizes and 1 < abs(value) < 2**24]
    changed = [step._replace(literal="") if step.operation == "table" else step for step in steps]
    for rank, place in enumerate(moved):
        changed[place] = steps[place]._replace(operation="size", literal=str(rank + 1))
    whole = np.concatenate([np.array([constants[place] for place in reversed(moved)], np.int64), table])
    return Program(tuple(changed), program.result, min(program.scratch, 1)), whole[len(moved) :]


def constant_of(constant: Step) -> Any:
    return float.fromhex(constant.literal) if constant.kind == "float" else int(constant.literal)


Path = frozenset[frozenset[tuple[int, bool]]]
"""When some code runs: if, in any one of these sets, each step has the truth beside it."""
ALWAYS: Path = frozenset([frozenset()])


class Record:
    """The program that is being written."""

    def __init__(self, *, unrolls: bool) -> None:
        self.unrolls = unrolls
        self.steps: list[Step] = []
        self.table = np.zeros(1, np.int64)
        """The bits of all constant arrays. They are data, so other values need no other code."""
        self.scratch = 0
        self.loops: list[int] = []
        self.paths: list[Path] = []
        """The present code runs if all of these do: one for each open function and loop."""
        self._shared: dict[Step, int] = {}
        self._tabled: dict[bytes, int] = {}

    def add(self, step: Step) -> int:
        if step in self._shared:
            return self._shared[step]
        if len(self.steps) == MOST_STEPS:
            raise UnsuitableError(f"it takes more than {MOST_STEPS:,} steps outside plain `for` loops")
        if step.operation not in _NEVER_SHARED:
            self._shared[step] = len(self.steps)
        self.steps.append(step)
        return len(self.steps) - 1

    def open_loop(self, count: int) -> int:
        self.loops.append(self.add(Step("loop", "int", False, (count,))))
        return self.loops[-1]

    def close_loop(self, next_values: list[int]) -> None:
        self.add(Step("end", "bool", False, (self.loops[-1], *next_values)))
        self._leave_loop()

    def drop_loop(self) -> None:
        del self.steps[self._leave_loop() :]

    def _leave_loop(self) -> int:
        loop = self.loops.pop()
        self._shared = {step: index for step, index in self._shared.items() if index < loop}
        return loop

    def put_in_table(self, bits: NDArray[np.int64]) -> int:
        start = self._tabled.setdefault(bits.tobytes(), len(self.table))
        if start == len(self.table):
            self.table = np.concatenate([self.table, bits])
        return start

    def reserve(self, size: int) -> int:
        self.scratch += size
        if self.scratch > MOST_SCRATCH:
            raise UnsuitableError(f"its working arrays hold more than {MOST_SCRATCH:,} values")
        return self.scratch - size

    @property
    def scope(self) -> tuple[Any, ...]:
        """Equal for two places that are reached equally often."""
        return tuple(self.loops), tuple(path for path in self.paths if path != ALWAYS)

    @contextlib.contextmanager
    def along(self, path: Path) -> Iterator[None]:
        self.paths.append(path)
        try:
            yield
        finally:
            self.paths.pop()


RECORD: ContextVar[Record] = ContextVar("record")
