"""Calls that leave compiled code: `print` and `oam.python` into the interpreter, and the user's own Numba functions."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ....errors import CompileError, Position
from ...host.classes import real_class
from ...host.jitted import result_kinds
from ...host.origins import origin_of
from ...ir.memory_map import CURRENT_ITEM, RESULT
from ...ir.tree import ONE, Atom, Buffer, Const, Kind
from ...prelude import containers
from ..builder.facts import ArrayCopy
from ..builder.flow import Flow
from ..builder.lifting import lift
from ..builder.shapes import DictView, FlatArray, Instance, Number, RecordClass, Shape, Span, Static
from ..builder.values import (
    AMBIGUOUS,
    NONE,
    TEXT,
    Detached,
    Formatted,
    Transient,
    Value,
    bundle,
    dictionary,
    is_object,
    number,
    parts,
)
from . import heap, numbers
from .yields import output_spec, push

_LEARNING = ("sklearn", "xgboost", "lightgbm", "catboost", "keras", "tensorflow", "torch", "onnxruntime")
_OF_A_MODEL = ("predict", "predict_proba", "decision_function", "inplace_predict", "predict_on_batch")


@dataclass(frozen=True, eq=False)
class HostCall:
    function: Callable[..., Any]
    arguments: Shape
    """A pair of the positional and the keyword arguments, whose slots the kernel pushes."""
    returns: Kind | None
    position: Position | None
    caught: tuple[type, ...] = ()
    """The exceptions that a `try` around the call would catch."""
    is_pure: bool = False
    """Whether it is the prelude's, on arrays and constants, so that threads and the memo need not mind it."""
    returns_text: bool = False
    """Whether the result is the position in the heap of a string's size, which its bytes follow."""


@dataclass(frozen=True, eq=False)
class NumbaCall:
    dispatcher: Any
    parameters: tuple[Any, ...]
    """For each argument, a scalar's class, or an array's own dtype and shape."""
    results: Kind | tuple[Kind, ...]


class Template(tuple[Any, ...]):
    """The class of the bundle that stands for an f-string: what spells it, the template, then its values."""


def interpret(
    t: Flow,
    function: Any,
    returns: type | None,
    arguments: list[Value],
    keywords: dict[str, Value],
    is_pure: bool = False,
) -> Value:
    def passable(value: Value) -> Value:
        shape = value.shape
        if isinstance(shape, Formatted):
            return bundle([Value(Static(shape.spell)), t.label(shape.template), *map(passable, shape.values)], Template)
        if any(isinstance(part, Transient) or part == AMBIGUOUS or part.cls is DictView for part in parts(shape)):
            t.refuse(f"{value.describe().capitalize()} cannot be handed to the interpreter.")
        if any(isinstance(part, Detached) for part in t.facts.reachable(shape)):
            t.refuse("A function that compiled code has made cannot be handed to the interpreter.")
        for part in filter(is_object, t.facts.reachable(shape)):
            if issubclass(part.cls, containers.Unordered):
                t.refuse("A set has no order to hand to the interpreter. Hand it sorted(...) of the set.")
            # The order in which its attributes were set is not kept, and shows unless the class declares them.
            unordered = isinstance(part, Instance) and not is_dataclass(part.cls)
            if not hasattr(part.cls, "_real") if real_class(part.cls) is not part.cls else unordered:
                t.refuse(f"This {part.describe()} cannot be handed to the interpreter. Hand it the attributes.")
        if function is print and any(part.cls is range for part in t.facts.reachable(shape)):
            t.refuse("Compiled code does not keep the stop of a range, which print shows. Print list(...) of it.")
        if function is not print and any(issubclass(part.cls, RecordClass) for part in parts(shape)):
            t.refuse("The type of a record cannot be handed to the interpreter. Hand it the record.")
        return t.narrowed(value)

    given = bundle([bundle(list(map(passable, arguments))), dictionary({k: passable(v) for k, v in keywords.items()})])
    kind = None if returns is None else "int" if returns is str else Number(returns).kind
    calls: list[HostCall] = t.sinks.setdefault("host", [])
    caught = tuple(cls for handler in t.handlers if handler.target for cls in handler.classes)
    calls.append(HostCall(function, given.shape, kind, t.position, caught, is_pure, returns is str))
    tables = (
        part.content for part in parts(given.shape) if isinstance(part, Span) and isinstance(part.content, FlatArray)
    )
    t.handed_over += [table.buffer for table in tables if table.buffer.role == "column"]
    push(t, t.buffer("arguments", "int", "stream", ("arguments",)), list(given.slots))
    # The interpreter keeps the exception, and the engine raises that one.
    t.check(t.op("call_host", t.status, Const(len(calls) - 1)), CompileError, "")
    if kind is None:
        return NONE
    if returns is str:
        heap.holds_text(t)
        at = t.op("fetch", t.status, Const(RESULT))
        first = t.op("+", t.op("address", heap.heap(t)), t.op("*", t.op("+", at, ONE), Const(8)))
        return Value(TEXT, (first, t.bounded(t.op("fetch", heap.heap(t), at))))
    state = t.buffer("state_floats", "float", "state") if kind == "float" else t.status
    return number(numbers.cast(t, t.op("fetch", state, Const(RESULT)), kind))


def is_dispatcher(function: object) -> bool:
    return any(cls.__name__ == "Dispatcher" and cls.__module__.startswith("numba.") for cls in type(function).__mro__)


def call_numba(t: Flow, dispatcher: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """The function keeps Numba's own semantics, as it does when Python calls it."""

    name = dispatcher.__name__
    try:
        # Numba keeps the defaults that the function had when it was decorated.
        given = dispatcher._compiler.pysig.bind(*arguments, **keywords)
    except TypeError as error:
        t.mismatch(f"This call of {name} does not fit: {error}.")
    given.apply_defaults()
    arguments_used = list(given.arguments.items())
    # A call that leaves arguments out has an overload of its own, which must be the one that Python calls.
    while len(arguments_used) > len(arguments) and arguments_used[-1][0] not in keywords:
        arguments_used.pop()
    values = [v if isinstance(v, Value) else lift(t, v, word) for word, v in arguments_used]

    def one(*members: Value) -> Value:
        parameters, words = [], []
        for value in members:
            parameter, word = _numba_argument(t, name, value)
            parameters.append(parameter)
            words.append(word)
        try:
            kinds = result_kinds(dispatcher, tuple(parameters))
        except CompileError as error:
            t.refuse(error.message)
        call = NumbaCall(dispatcher, tuple(parameters), kinds)
        buffer = t.facts.buffers.setdefault((dispatcher, call.parameters), Buffer(name, "int", "function", call))
        # If it raises, this is the only trace of where.
        t.do("store", t.status, Const(CURRENT_ITEM), output_spec(t).item)
        returned = t.op("call_numba", buffer, *words)
        if isinstance(kinds, tuple):
            return bundle([number(t.op(f"returned_{kind}", returned, Const(at))) for at, kind in enumerate(kinds)])
        return number(t.op(f"returned_{kinds}", returned))

    return t.split_all(values, one)


def _numba_argument(t: Flow, name: str, value: Value) -> tuple[Any, Atom]:
    if isinstance(value.shape, Number):
        return value.shape.cls, value.atom
    array = t.originals.get(value)
    if not isinstance(array, np.ndarray):
        t.refuse(f"The Numba function {name} can be given numbers and the notebook's arrays, not {value.describe()}.")
    identity = "exact", id(array)
    t.facts.arrays.setdefault(identity, ArrayCopy(np.array(array, array.dtype.newbyteorder("="), order="C"), array))
    buffer = t.buffer(f"{name}_array", "int", "table", identity)
    return (array.dtype.name, array.shape), t.op("address", buffer)


def is_of_a_model(function: Any) -> bool:
    """Whether it is of a library for machine learning, whose source leads nowhere that compiles."""
    return origin_of(function) == "installed" and str(function.__module__).partition(".")[0] in _LEARNING


def advice(function: Any, name: str) -> str:
    """The refusal of a function that has no rule and no source."""
    owner = getattr(function, "__self__", None)
    owner = function if owner is None or isinstance(owner, ModuleType) else type(owner)
    home = str(getattr(owner, "__module__", None) or getattr(getattr(owner, "__objclass__", None), "__module__", ""))
    if name.rpartition(".")[2] in _OF_A_MODEL:
        fix = f"Before the function, make f = oam.batched({name}), and call f with the numbers of one row."
    elif home.partition(".")[0] in _LEARNING:
        fix = "Call it in a function from a 2-D array to an answer for each row, and wrap that with oam.batched."
    elif home.startswith("scipy") or (isinstance(function, np.ufunc) and function.signature is None):
        fix = f"Before the function, make f = oam.batched(lambda rows: {name}(*rows.T)), and call f with numbers."
    elif home.startswith("numpy.ma.") or home == "numpy.ma":
        fix = "Masked arrays are not. Keep the mask as an array of booleans, and use np.where."
    elif home.partition(".")[0] == "vector":
        fix = "Of vector, only single objects are. Make a list of vector.obj."
    elif home.startswith("numpy"):
        fix = (
            "Write it as a loop; or put it in a function of yours that returns one number, not an array, "
            "and wrap that with oam.python before the analysis."
        )
    else:
        fix = f"Write it as a loop; or, if it returns a number, wrap it as oam.python({name}) before the function."
    return f"{name} cannot be compiled. {fix}"


def as_written(t: Any) -> str | None:
    """The dotted name of what the user's code is calling or reading."""
    name = ast.unparse(t.node.func if isinstance(t.node, ast.Call) else t.node) if t.frame and t.frame.shown else ""
    return name if all(map(str.isidentifier, name.split("."))) else None
