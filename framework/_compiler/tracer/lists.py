"""The lists of a traced function. One that a loop fills, as a comprehension does, becomes an array."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from farpoint._compiler.rebinding import UnsuitableError

from .arrays import Array, Entry
from .program import RECORD
from .symbols import Symbol, symbol, truth_of

Container = TypeVar("Container")


class _Append(NamedTuple):
    loop: int
    target: list[Any]
    value: Symbol
    happens: Symbol


class Lists:
    def __init__(self) -> None:
        self._scopes: dict[int, tuple[list[Any], Any]] = {}  # by id. Holding the list keeps its id unique.
        self._arrays: dict[int, Array] = {}
        self._appends: list[_Append] = []

    def new(self, items: list[Any]) -> list[Any]:
        self._scopes[id(items)] = (items, RECORD.get().scope)
        return items

    def read(self, value: Any) -> Any:
        if any(value is append.target for append in self._appends):
            raise UnsuitableError("it uses a list in the loop that fills it")
        return self._arrays.get(id(value), value)

    def changeable(self, container: Container) -> Container:
        """Python can change it only if the change is the same for all pairs, and happens once."""
        made = ((), ()) if isinstance(container, np.ndarray) else self._scope_of(container)
        if made != RECORD.get().scope:
            raise UnsuitableError(
                f"it changes a {type(container).__name__} in a loop or in a branch, or one from outside"
            )
        return container

    def append(self, target: Any, value: Any) -> None:
        record, made = RECORD.get(), self._scope_of(target)
        loops, paths = record.scope
        if (
            made is None
            or not loops
            or made[0] != loops[:-1]
            or target
            or paths[:-1] not in (made[1], made[1][:-1])
        ):
            self.changeable(self.read(target)).append(value)
        elif self.read(target) is not target:
            raise UnsuitableError("two loops fill one list")
        else:
            happens = symbol(True) if paths == made[1] else truth_of(paths[-1])
            self._appends.append(_Append(loops[-1], target, symbol(value), happens))

    def end_of_pass(self, *, is_kept: bool) -> None:
        record = RECORD.get()
        loop = record.loops[-1]
        own = [append for append in self._appends if append.loop == loop]
        self._appends = [append for append in self._appends if append.loop != loop]
        for append in own if is_kept else ():
            if (size := Symbol(record.steps[loop].operands[0]).known) is None:
                raise UnsuitableError("it fills a list whose length changes")
            kept = None if append.happens.known else _rule(append.happens, loop)
            self._arrays[id(append.target)] = Array((size,), _rule(append.value, loop), kept)

    def _scope_of(self, container: Any) -> Any:
        return self._scopes.get(id(container), (None, None))[1]


def _rule(result: Symbol, loop: int) -> Entry:
    """The steps of the loop's body that lead to `result`, to be taken again for any index."""
    record, needed = RECORD.get(), {result.index}
    for index in range(result.index, loop, -1):
        if index in needed:
            if record.steps[index].operation in ("carried", "load", "loop"):
                raise UnsuitableError("the items of a list depend on one another, or on an inner loop")
            needed.update(record.steps[index].operands)
    steps = [(index, record.steps[index]) for index in sorted(needed) if index > loop]

    def entry(place: Any) -> Symbol:
        moved = {loop: symbol(place).index}
        for index, old in steps:
            moved[index] = record.add(old._replace(operands=tuple(moved.get(at, at) for at in old.operands)))
        return Symbol(moved.get(result.index, result.index))

    return entry
