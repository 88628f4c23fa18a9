"""Records a function as a program, by carrying out its statements on rows of symbols.

The statements are numba's reading of the bytecode, so no source is needed. What involves no symbol is simply
done by Python.
"""

import functools
import inspect
import operator
from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any, NamedTuple

import numpy as np
from numba.core import bytecode, interpreter, ir, ir_utils, postproc
from numba.core.unsafe import eh
from numpy.typing import NDArray

from farpoint._compiler.rebinding import Rebinding, UnsuitableError, is_copy

from . import calls, indexing, library
from .arrays import Array, as_array, each, is_traced
from .flow import RESULT, RETURN, Cursor, Flow, State
from .iterables import ITERATORS, is_looped, items_of, series_of
from .lists import Lists
from .program import RECORD, Program, Record
from .symbols import Symbol, is_number, step, symbol

_MOST_DEPTH = 30


class Trace(NamedTuple):
    program: Program
    table: NDArray[np.int64]
    kind: str  # of the rows' values


def trace(function: FunctionType, options: tuple[Any, ...], width: int, kind: str = "float") -> Trace:
    """`function(a, b, *options)` for rows of `width` values. It raises `UnsuitableError`, with the line."""
    rebinding = Rebinding(lambda copy: copy, {})
    copy, options = rebinding.function(function), rebinding.value(options)
    if stateful := [value for value in rebinding.opaque if not _holds_constants(value)]:
        code = function.__code__
        name = getattr(stateful[0], "__name__", f"a {type(stateful[0]).__name__}")
        raise UnsuitableError(f"it uses {name}, which has no vector form").at(
            code.co_filename, code.co_firstlineno
        )
    try:
        return _recorded(Record(unrolls=False), copy, options, width, kind)
    except UnsuitableError as reason:
        try:  # with fixed indices, short rows allow more: tuples and lists of symbols, and moving slices
            return _recorded(Record(unrolls=True), copy, options, width, kind)
        except UnsuitableError:
            raise reason from None


def _holds_constants(value: Any) -> bool:
    items = value.values() if type(value) is dict else value if type(value) is list else [value]
    return all(is_number(item) or (item is not value and _holds_constants(item)) for item in items)


def _recorded(
    record: Record, function: FunctionType, options: tuple[Any, ...], width: int, kind: str
) -> Trace:
    def row(name: str) -> Array:
        return Array((width,), lambda index: step(name, kind, symbol(index), varies=True))

    token = RECORD.set(record)
    try:
        with np.errstate(all="ignore"):
            result = symbol(_Call(function, Lists(), 0).result(row("a"), row("b"), *options)).to("float")
    finally:
        RECORD.reset(token)
    return Trace(Program(tuple(record.steps), result.index, record.scratch), record.table, kind)


class _Reader(interpreter.Interpreter):  # type: ignore[misc]
    def _remove_unused_temporaries(self) -> None:
        """numba's tidying would lose the value of a `:=`."""


def _statements_of(function: FunctionType) -> Any:
    identity = bytecode.FunctionIdentity.from_function(function)
    statements = _Reader(identity).interpret(bytecode.ByteCode(identity))
    ir_utils.merge_adjacent_blocks(statements.blocks)  # or a long loop would begin with an empty block
    postproc.PostProcessor(statements).run()
    return statements


class _Call(Flow):
    def __init__(self, function: FunctionType, lists: Lists, depth: int) -> None:
        self._function, self._lists, self._depth = function, lists, depth
        self._place = (function.__code__.co_filename, function.__code__.co_firstlineno)
        self._yielded = lists.new([]) if inspect.isgeneratorfunction(function) else None
        self._arguments: list[Any] = []

    def result(self, *arguments: Any, **keywords: Any) -> Any:
        """A generator is run to its end, and gives a list."""
        try:
            if self._depth > _MOST_DEPTH:
                raise UnsuitableError("its calls nest too deeply")
            super().__init__(_statements_of(self._function))
            bound = inspect.signature(self._function, follow_wrapped=False).bind(*arguments, **keywords)
            bound.apply_defaults()
            self._arguments = list(bound.arguments.values())
            returned = self.run()
        except UnsuitableError as reason:
            raise reason.at(*self._place) from None
        except Exception as error:  # a real fault will show again in the next form
            gist = str(error).strip().partition("\n")[0]
            raise UnsuitableError(f"it cannot be traced: {type(error).__name__}: {gist}").at(
                *self._place
            ) from None
        return returned if self._yielded is None else self._lists.read(self._yielded)

    def cursor_at(self, label: int, state: State) -> Cursor | None:
        for expression in self.blocks[label].find_exprs("iternext"):
            if isinstance(cursor := state.variables.get(expression.value.name), Cursor):
                return cursor
        return None

    def end_of_pass(self, *, is_kept: bool) -> None:
        self._lists.end_of_pass(is_kept=is_kept)

    def block(self, label: int, state: State) -> list[tuple[int, State]]:
        *statements, last = self.blocks[label].body
        state = State(state.path, dict(state.variables))
        with RECORD.get().along(state.path):
            for statement in statements:
                self._place = (self._place[0], statement.loc.line or self._place[1])
                self._carry_out(statement, state.variables)
        if isinstance(last, ir.Jump):
            return [(last.target, state)]
        if isinstance(last, ir.Return):
            return [(RETURN, State(state.path, {RESULT: self._read(last.value, state.variables)}))]
        if not isinstance(last, ir.Branch):
            raise UnsuitableError("the values of the rows decide whether it raises")
        truth = state.variables[last.cond.name]
        if not isinstance(truth, Symbol):
            return [(last.truebr if truth else last.falsebr, state)]
        return [(last.truebr, state.given(truth, True)), (last.falsebr, state.given(truth, False))]

    def _carry_out(self, statement: Any, variables: dict[str, Any]) -> None:
        read = functools.partial(self._read, variables=variables)
        if isinstance(statement, ir.Assign):
            variables[statement.target.name] = self._value(statement.value, variables)
        elif isinstance(statement, ir.SetItem):
            target, key, value = read((statement.target, statement.index, statement.value))
            if isinstance(target, Array) or (isinstance(target, np.ndarray) and is_traced((key, value))):
                indexing.put(target, key, value)
            else:
                self._lists.changeable(target)[key] = value
        elif not isinstance(statement, ir.Del):
            raise UnsuitableError(f"it has a statement with no vector form ({type(statement).__name__})")

    def _read(self, given: Any, variables: dict[str, Any]) -> Any:
        if isinstance(given, list | tuple):
            return tuple(self._read(part, variables) for part in given)
        if not isinstance(given, ir.Var):
            return given
        if given.name not in variables:
            raise UnsuitableError(f"it reads {given.unversioned_name} before it is set")
        return self._lists.read(variables[given.name])

    def _value(self, value: Any, variables: dict[str, Any]) -> Any:
        if isinstance(value, ir.Var):
            return variables.get(value.name)  # numba copies some variables that are never set
        if isinstance(value, ir.Arg):
            return self._arguments[value.index]
        if isinstance(value, ir.Yield):
            return self._lists.append(self._yielded, self._read(value.value, variables))
        if not isinstance(value, ir.Expr):
            return value.value
        parts = {name: self._read(part, variables) for name, part in value._kws.items()}
        return self._expression(value.op, parts)

    def _expression(self, operation: str, parts: dict[str, Any]) -> Any:
        value: Any = parts.get("value")
        match operation:
            case "binop":
                return calls.operated(parts["fn"], parts["lhs"], parts["rhs"])
            case "inplace_binop":
                return self._in_place(parts["fn"], parts["immutable_fn"], parts["lhs"], parts["rhs"])
            case "unary":
                return calls.operated(parts["fn"], value)
            case "call":
                spread = items_of(parts["vararg"]) if parts["vararg"] is not None else ()
                return self._call(parts["func"], *parts["args"], *spread, **dict(parts["kws"]))
            case "getattr":
                return self._attribute(value, parts["attr"])
            case "getitem" | "static_getitem":
                is_plain = not isinstance(value, Array) and not is_traced(parts["index"])
                return value[parts["index"]] if is_plain else indexing.get(value, parts["index"])
            case "build_tuple":
                return parts["items"]
            case "build_list":
                return self._lists.new(list(parts["items"]))
            case "build_map":
                return dict(parts["items"])
            case "make_function":
                cells = tuple(map(CellType, parts["closure"] or ()))
                return FunctionType(parts["code"], self._function.__globals__, None, parts["defaults"], cells)
            case "getiter":
                series = series_of(value) if is_looped(value) else None
                return value if isinstance(value, Cursor) else Cursor(series) if series else items_of(value)
            case "iternext" if isinstance(value, Cursor):
                return value.advance()
            case "iternext":
                return next(((item, True) for item in value), (None, False))
            case "exhaust_iter":
                return tuple(item for item, _ in zip(items_of(value), range(parts["count"]), strict=True))
            case "pair_first" | "pair_second":
                return parts["value"][operation == "pair_second"]
            case "cast" | "null" | "undef":
                return value
        raise UnsuitableError(f"it has an expression with no vector form ({operation})")

    def _in_place(
        self, change: Callable[..., Any], plain: Callable[..., Any], target: Any, other: Any
    ) -> Any:
        if isinstance(target, Array):
            target.overwrite(calls.operated(plain, target, other))
            return target
        if isinstance(target, list) or (isinstance(target, np.ndarray) and not is_traced(other)):
            return change(self._lists.changeable(target), other)
        return calls.operated(plain, target, other)

    def _attribute(self, value: Any, name: str) -> Any:
        if isinstance(value, Array) and name in library.ATTRIBUTES:
            return library.ATTRIBUTES[name](value)
        if isinstance(value, Array | Symbol):
            if name not in library.NUMPY:
                raise UnsuitableError(f"it uses .{name}, which has no vector form")
            return functools.partial(library.NUMPY[name], value)
        if isinstance(value, list) and name == "append":
            return functools.partial(self._lists.append, value)
        if isinstance(value, list | dict) and name not in ("get", "items", "keys", "values"):
            self._lists.changeable(value)
        if isinstance(value, np.ndarray) and name == "dot":
            return functools.partial(calls.operated, operator.matmul, value)
        return getattr(value, name)

    def _call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(function, FunctionType) and is_copy(function):
            return _Call(function, self._lists, self._depth + 1).result(*arguments, **keywords)
        if isinstance(function, functools.partial) or function is slice:  # the methods from `_attribute`
            return function(*arguments, **keywords)
        if function is map and all(isinstance(one, Array | np.ndarray) for one in arguments[1:]):
            return each(functools.partial(self._call, arguments[0]), *map(as_array, arguments[1:]))
        if function in (eh.mark_try_block, eh.end_try_block, eh.exception_check):
            return False  # from Python 3.12 on, a comprehension has a handler, which is never needed here
        if function in ITERATORS:
            return ITERATORS[function](*arguments, **keywords)
        return calls.called(function, *arguments, **keywords)
