"""Follows a function's control flow for many pairs at once.

Both sides of a branch on a symbol are recorded, and where they meet each variable becomes a selection. A
`for` loop over a series stays a loop. Any other loop is unrolled.
"""

import graphlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

from farpoint._compiler.rebinding import UnsuitableError

from .arrays import Array, Scratch, each
from .iterables import Series
from .program import ALWAYS, KINDS, MOST_STEPS, RECORD, Path
from .symbols import Symbol, carried, is_number, select, symbol, truth_of

RETURN = -1
"""The label of where a function's returns lead."""
RESULT, _PATH = "$result", "$path"

Slot = tuple[int, str]
"""A variable as it will be at a label."""


class State(NamedTuple):
    """The variables of the pairs that come along `path`."""

    path: Path
    variables: dict[str, Any]

    def given(self, truth: Symbol, holds: bool) -> "State":
        return self._replace(path=both(self.path, frozenset([frozenset([(truth.index, holds)])])))


class Cursor:
    """An iterator over a series. Whoever runs the loop sets what it gives next."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.upcoming: tuple[Any, bool] | None = None

    def advance(self) -> tuple[Any, bool]:
        """An item, and whether there was one. A `for` that always leaves in its first pass is no loop."""
        if self.upcoming is not None:
            return self.upcoming
        return (self.series.item(0), True) if self.series.size > 0 else (None, False)


def both(one: Path, other: Path) -> Path:
    ways = (first | second for first, second in itertools.product(one, other))
    return frozenset(way for way in ways if len(dict(way)) == len(way))


def _either(one: Path, other: Path) -> Path:
    """Two ways that differ in one truth are one, so that after `if` and `else` all is as before."""
    ways = set(one)
    for way in sorted(other, key=sorted):
        while twin := next(
            (
                found
                for index, holds in sorted(way)
                if (found := way ^ {(index, True), (index, False)}) in ways
            ),
            None,
        ):
            ways.remove(twin)
            way &= twin
        ways.add(way)
    return frozenset(ways)


def _merged(one: State, other: State) -> State:
    shared = frozenset.intersection(*one.path, *other.path)
    variables = other.variables | one.variables
    for name in sorted(one.variables.keys() & other.variables.keys()):
        if one.variables[name] is not other.variables[name]:
            is_first = truth_of(frozenset(way - shared for way in one.path))
            variables[name] = _chosen(is_first, one.variables[name], other.variables[name])
    return State(_either(one.path, other.path), variables)


def _chosen(truth: Symbol, one: Any, other: Any) -> Any:
    if type(one) is type(other) is tuple:
        return tuple(_chosen(truth, *pair) for pair in zip(one, other, strict=True))
    if type(one) is type(other) is Array and one.shape == other.shape:
        one.scope = other.scope = None
        return each(select, truth, one, other)
    if not (is_number(one) and is_number(other)):
        noun = "array" if isinstance(one, Scratch) else type(other if is_number(one) else one).__name__
        raise UnsuitableError(f"the values of the rows decide which {noun} a variable holds")
    return select(truth, one, other)


class Flow(ABC):
    """One call of a function, from numba's control-flow graph of it."""

    def __init__(self, code: Any) -> None:
        self.blocks, graph = code.blocks, code.variable_lifetime.cfg
        self._live = {**code.variable_lifetime.livemap, RETURN: {RESULT}}
        self._bodies = {header: set(loop.body) for header, loop in graph.loops().items()}
        earlier = {
            label: {source for source, _ in graph.predecessors(label)} - self._bodies.get(label, set())
            for label in sorted(graph.nodes())
        }
        # numba's own `topo_order` may put a block before one that leads to it.
        self._order = list(graphlib.TopologicalSorter(earlier).static_order())
        # What is done just before a `break` or a `return` counts as inside, where the index is still known.
        for (header, body), label in itertools.product(self._bodies.items(), self._order):
            if label not in self._bodies and earlier[label] and earlier[label] <= body - {header}:
                body.add(label)

    @abstractmethod
    def block(self, label: int, state: State) -> list[tuple[int, State]]:
        """Record a block, and say where it leads."""

    @abstractmethod
    def cursor_at(self, label: int, state: State) -> Cursor | None:
        """The cursor that a loop's first block advances."""

    @abstractmethod
    def end_of_pass(self, *, is_kept: bool) -> None:
        """Called just before the innermost loop is closed, or dropped to be recorded again."""

    def run(self) -> Any:
        return self._through(self._order, [(self._order[0], State(ALWAYS, {}))])[RETURN].variables[RESULT]

    def _through(self, labels: Iterable[int], arrivals: Iterable[tuple[int, State]]) -> dict[int, State]:
        """What leaves `labels`, by where it goes."""
        waiting: dict[int, State] = {}
        self._send(waiting, arrivals)
        for label in labels:
            if (state := waiting.pop(label, None)) is not None:
                self._send(waiting, (self._loop if label in self._bodies else self.block)(label, state))
        return waiting

    def _send(self, waiting: dict[int, State], arrivals: Iterable[tuple[int, State]]) -> None:
        for label, (path, variables) in arrivals:
            if path:
                names = variables.keys() & self._live[label]
                state = State(path, {name: variables[name] for name in names})
                waiting[label] = _merged(state, waiting[label]) if label in waiting else state

    def _one_pass(self, header: int, state: State) -> dict[int, State]:
        body = [label for label in self._order if label in self._bodies[header] and label != header]
        return self._through(body, self.block(header, state))

    def _loop(self, header: int, entry: State) -> list[tuple[int, State]]:
        if (cursor := self.cursor_at(header, entry)) is not None:
            return self._kept_loop(header, entry, cursor)
        leaving: dict[int, State] = {header: entry}
        for _ in range(MOST_STEPS):
            self._send(leaving, self._one_pass(header, leaving.pop(header)).items())
            if header not in leaving:
                return list(leaving.items())
            if leaving[header].path != entry.path and not any(
                getattr(getattr(line, "value", None), "op", "") == "iternext"
                for line in self.blocks[header].body
            ):
                break
        raise UnsuitableError("it has a long `while` loop, or one that the values of the rows end")

    def _kept_loop(self, header: int, entry: State, cursor: Cursor) -> list[tuple[int, State]]:
        """What the body changes is carried, and so is the state of the pairs that have left early."""
        record = RECORD.get()
        forms: dict[Slot, tuple[str, bool]] = {}
        with record.along(entry.path):
            while True:  # until it is known what is carried, of what kind, and whether it varies
                firsts = {
                    slot: _first_value(slot, header, entry).to(kind) for slot, (kind, _) in forms.items()
                }
                index = Symbol(record.open_loop(symbol(cursor.series.size).index))
                slots = {slot: carried(firsts[slot], *form) for slot, form in forms.items()}
                before = _states(slots, header, entry)
                cursor.upcoming = (cursor.series.item(index), True)
                after = {label: state for label, state in before.items() if label != header}
                self._send(after, self._one_pass(header, before[header]).items())
                values = slots | _changes(after, header, entry, slots)
                found = {
                    slot: _widest(value, slots.get(slot, _first_value(slot, header, entry)))
                    for slot, value in values.items()
                }
                self.end_of_pass(is_kept=found == forms)
                if found == forms:
                    record.close_loop([values[slot].to(kind).index for slot, (kind, _) in forms.items()])
                    break
                record.drop_loop()
                forms = found
        cursor.upcoming, final = (None, False), _states(slots, header, entry)
        if len(final) == 2 and (header, _PATH) in slots:  # so that the two ways can be seen to be all
            (label,) = final.keys() - {header}
            final[label] = final[label]._replace(path=ALWAYS).given(slots[header, _PATH], False)
        final = {label: state._replace(path=both(entry.path, state.path)) for label, state in final.items()}
        return [*self.block(header, final.pop(header)), *final.items()]


def _first_value(slot: Slot, header: int, entry: State) -> Symbol:
    label, name = slot
    if name == _PATH:
        return symbol(label == header)
    return symbol(entry.variables.get(name, False) if label == header else False)


def _widest(one: Symbol, other: Symbol) -> tuple[str, bool]:
    return max(one.kind, other.kind, key=KINDS.index), one.varies or other.varies


def _states(slots: dict[Slot, Symbol], header: int, entry: State) -> dict[int, State]:
    states = {label: State(ALWAYS, dict(entry.variables)) for label in (header, *(slot[0] for slot in slots))}
    for (label, name), value in slots.items():
        if name == _PATH:
            states[label] = states[label].given(value, True)
        else:
            states[label].variables[name] = value
    return states


def _changes(
    states: dict[int, State], header: int, entry: State, slots: dict[Slot, Symbol]
) -> dict[Slot, Symbol]:
    changes = {} if header in states else {(header, _PATH): symbol(False)}
    for label, (path, variables) in sorted(states.items()):
        if label != header or path != ALWAYS:
            changes[label, _PATH] = truth_of(path)
        for name, value in sorted(variables.items()):
            if value is not entry.variables.get(name) or (label, name) in slots:
                if not is_number(value):
                    raise UnsuitableError(f"a loop replaces {name.partition('.')[0]}, which is no number")
                changes[label, name] = symbol(value)
    return changes
