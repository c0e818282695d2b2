"""Calls, sent on by what is being called."""

import functools
import heapq
import itertools
import operator
from collections.abc import Callable
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import numpy as np

from ....errors import CompileError
from ....physics import marks
from ....physics.random import STATEFUL
from ....plur.types import Type
from ... import prelude
from ...host.batched import Batched
from ...host.capture import is_histogram
from ...host.classes import PlainClass, defined, is_derived_order, is_generated
from ...host.fallback import PythonFunction
from ...host.origins import is_library, is_random, leads_into_c
from ...ir.tree import TRUE, Const
from ...prelude import containers
from ..builder import enums
from ..builder.lifting import class_of, enumeration_of, evaluate, is_constant, lift
from ..builder.scopes import Scopes
from ..builder.shapes import Member, Static
from ..builder.values import INT, NOTHING, Detached, Function, Value, bundle, members
from ..external import batched, corrections, vectors
from ..library import rule_for
from ..library.arrays import asking, vectorizing
from ..library.objects import initialise_dataclass
from ..semantics import attributes, comparison, foreign
from ..semantics.data import USE_P4
from ..semantics.objects import methods, storage
from . import cached, inlining, sharing

# Python and NumPy negate these counts, which wraps round, or reject them, if they have no sign.
_SIGNED_ONLY = heapq.nlargest, np.pad, np.triu, np.tril, np.triu_indices, np.tril_indices


def invoke(t: Scopes, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    def one(member: Value) -> Value | None:
        shape = member.shape
        if isinstance(shape, Function):
            return shape.call(arguments, keywords)
        if isinstance(shape, Detached):
            return shape.call(t, arguments, keywords)
        if isinstance(shape, Static) and shape != NOTHING:
            return _call_object(t, member, shape, arguments, keywords)
        if (method := methods.written(t, shape, "__call__")) is not None:
            return t.call(method, member, *arguments, **keywords)
        t.mismatch(f"{member.describe().capitalize()} cannot be called.")

    return t.split(callee, one)


def _call_object(
    t: Scopes, callee: Value, shape: Static, arguments: list[Value], keywords: dict[str, Value]
) -> Value | None:
    function = shape.object
    if (rule := rule_for(function)) is not None:
        if any(function is own for own in _SIGNED_ONLY):
            for value in (*arguments, *keywords.values()):
                if any(issubclass(own.cls, np.unsignedinteger) for own in members(value.shape)):
                    t.refuse(containers.UNSIGNED)
        given = _for_numbers(t, function)
        return rule.apply(t, list(map(given, arguments)), {word: given(value) for word, value in keywords.items()})
    if any(function is marked for marked in marks.STATIC):
        return evaluate(t, function, arguments, keywords)
    if type(function) is Batched:
        return batched.call(t, function, arguments, keywords)
    if corrections.is_method(function):
        return corrections.call(t, function, arguments, keywords, sharing.call_or_inline)
    if vectors.is_call(function, arguments):
        return vectors.call(t, function, arguments, keywords)
    if is_generated(function):
        return initialise_dataclass(t, function, arguments, keywords)  # type: ignore[func-returns-value]
    if _is_inlined(function):
        if function in marks.PER_TYPE:
            return t.split_all(arguments, lambda *members: inlining.call_function(t, function, list(members), keywords))
        return inlining.call_function(t, function, arguments, keywords)
    if cached.is_cached(function):
        return cached.call(t, function, arguments, keywords)
    if asking.is_asked(function):
        given = functools.partial(enums.for_numpy, t)
        return asking.ask(t, function, list(map(given, arguments)), keywords)
    if type(function) is np.vectorize and callable(function.pyfunc):
        inner = lift(t, function.pyfunc, shape.name, (id(function), "pyfunc"))
        return vectorizing.call(t, function, inner, arguments, keywords)
    if is_random(function):
        t.refuse(STATEFUL)
    if isinstance(function, PythonFunction):
        return foreign.interpret(t, function, function.returns, arguments, keywords)
    if foreign.is_dispatcher(function):
        return foreign.call_numba(
            t,
            function,
            [enums.content(t, value) for value in arguments],
            {word: enums.content(t, value) for word, value in keywords.items()},
        )
    if (unwrapped := _unwrap(t, callee, shape)) is not None:
        return t.invoke(unwrapped, arguments, keywords)
    if isinstance(function, type) and issubclass(function, Type):
        return evaluate(t, function, arguments, keywords)
    if enums.is_enum_class(shape) and len(arguments) == 1 and not keywords:
        return t.split(arguments[0], functools.partial(_member_with_value, t, function))
    if isinstance(function, type):
        return _construct(t, function, arguments, keywords)
    if not callable(function):
        t.mismatch(f"{shape.name} is {callee.describe()}, which cannot be called.")
    t.refuse(foreign.advice(function, foreign.as_written(t) or getattr(function, "__name__", shape.name)))


def _for_numbers(t: Scopes, function: Any) -> Callable[[Value], Value]:
    """What a builtin makes of an argument that is a member of an enum."""
    module = str(getattr(function, "__module__", "")).partition(".")[0]
    if isinstance(function, np.ufunc) or module == "numpy":
        return functools.partial(enums.for_numpy, t)
    if module == "math" or function in (int, float, round, range):
        return functools.partial(enums.content, t)
    if function is len:
        return functools.partial(enums.sized, t)
    if function is reversed:
        return lambda value: enums.looped(t, value) if enums.is_enum_class(value.shape) else enums.content(t, value)
    return lambda value: value


def _member_with_value(t: Scopes, cls: Any, value: Value) -> Value:
    enumeration = enumeration_of(t, cls)
    if value.shape.cls is cls:
        return value
    if all(isinstance(slot, Const) for slot in value.slots) and is_constant(t, value):
        return evaluate(t, cls, [value], {})
    error = CompileError if enums.has_own_lookup(enumeration) else ValueError
    message = f"No member of {cls.__name__} has this value, and _missing_ is not compiled."
    if enumeration.by_value and value.shape == INT:
        if enumeration.is_flag:
            return enums.flags(t, enumeration, value.atom)
        t.check(enums.any_of_codes(t, value.atom, list(enumeration.members)), error, message)
        return Value(Member(enumeration, frozenset(enumeration.members)), value.slots)
    if enumeration.is_flag or len(enumeration.members) > enums.MOST_CASES:
        t.refuse(f"{cls.__name__}() is not compiled for {value.describe()} that varies. Convert it with int().")
    cases: list[Any] = [
        (functools.partial(comparison.is_key, t, member._value_, value), functools.partial(lift, t, member))
        for member in enumeration.members.values()
    ]
    return t.cases([*cases, (lambda: TRUE, functools.partial(t.fail, error, message))])


def _is_inlined(function: object) -> bool:
    if foreign.is_of_a_model(function):
        return False
    return isinstance(function, FunctionType) and (not leads_into_c(function) or is_derived_order(function))


def _unwrap(t: Scopes, callee: Value, shape: Static) -> Value | None:
    """What a callable object stands for."""
    function = shape.object

    def held(value: Any, step: Any) -> Value:
        return lift(t, value, f"{shape.name}_{step}", (id(function), step))

    if isinstance(function, operator.attrgetter | operator.itemgetter):
        recipe: Any = function.__reduce__()
        maker, keys = recipe
        return t.call(maker, *(lift(t, key) for key in keys))
    if type(function) is functools.partial:
        named = {word: held(value, word) for word, value in function.keywords.items()}
        return t.call(functools.partial, lift(t, function.func), *map(held, function.args, itertools.count()), **named)
    if isinstance(function, MethodType) and is_histogram(function.__self__) and function == function.__self__.fill:  # type: ignore[attr-defined]
        return attributes.attribute(t, held(function.__self__, "self"), "fill")
    if isinstance(function, MethodType):
        return t.call(functools.partial, lift(t, function.__func__), held(function.__self__, "self"))
    if type(function) is BuiltinFunctionType and function.__self__ is itertools.chain:
        return lift(t, prelude.flattened)
    method = defined(type(function), "__call__")
    if _is_inlined(method):
        return t.call(functools.partial, lift(t, method), callee)
    return None


def _instead_of(cls: type) -> str:
    if "LorentzVector" in cls.__name__:
        return USE_P4
    if issubclass(cls, np.number):
        return "Use np.int32, np.int64, np.float32 or np.float64."
    if is_library(cls):
        return "Make the object before the function, or in a function of yours that you wrap with oam.python."
    return "Take that out of the class, or use a tuple."


def _construct(t: Scopes, cls: type, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    plain = class_of(t, cls)
    if isinstance(plain, PlainClass) and not issubclass(cls, tuple):
        return storage.new_object(t, cls, functools.partial(_initialise, t, arguments, keywords))
    if not isinstance(plain, PlainClass) or plain.signature is None:
        reason = plain if isinstance(plain, str) else "making one does more than store its fields"
        t.refuse(f"Compiled code cannot make {cls.__name__} objects: {reason}. {_instead_of(cls)}")
    names = plain.fields
    try:
        given = plain.signature.bind(*arguments, **keywords)
    except TypeError as error:
        t.mismatch(f"This call of {cls.__name__} does not fit: {error}.")
    given.apply_defaults()
    fields = (given.arguments[name] for name in names)
    return bundle([field if isinstance(field, Value) else lift(t, field) for field in fields], cls, names)


def _initialise(t: Scopes, arguments: list[Value], keywords: dict[str, Value], made: Value) -> None:
    method = defined(made.shape.cls, "__init__")
    if method is object.__init__ and (arguments or keywords):
        t.mismatch(f"{made.describe()} takes no arguments.")
    if not isinstance(method, FunctionType) and rule_for(method) is None:
        t.refuse(f"{made.describe()}.__init__ is not a function written in the class, so it is not compiled.")
    if t.narrowed(t.call(method, made, *arguments, **keywords)).shape != NOTHING:
        t.mismatch("__init__ must return None.")
