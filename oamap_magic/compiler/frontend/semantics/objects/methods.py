"""The special methods of the user's classes, tried in the order in which Python tries them."""

from collections.abc import Callable
from typing import Any

from ....host.classes import ABSENT, COMPARATORS, OPERATORS, PlainClass, defined, is_generated, is_written, real_class
from ....host.origins import origin_of
from ...builder import enums
from ...builder.flow import Flow
from ...builder.lifting import class_of
from ...builder.shapes import Bundle, Instance, Member, Number, Shape, Static
from ...builder.values import Unfinished, Value, is_data_list, is_object, is_record, is_replaced, is_string
from .. import numbers

_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ARRAY_LIKE = ("__len__", "__getitem__", "__array__", "__array_ufunc__", "__array_priority__")
_SETS = set, frozenset
Attempt = tuple[Any, Value, Value]
Otherwise = Callable[[], Value]


def written(t: Flow, shape: Shape, name: str) -> Any:
    """The special method that the user wrote for a type, or None."""
    if not isinstance(shape, Bundle | Static | Member | Instance | Unfinished) or is_replaced(shape):
        return None
    method, real = defined(shape.cls, name), real_class(shape.cls)
    if is_written(method):
        return method
    if real is not shape.cls and defined(real, name) is not defined(object, name):
        t.refuse(f"{shape.describe()}.{name} is not compiled.")
    inherited = any(vars(base).get(name) is method and origin_of(base) != "user" for base in shape.cls.__mro__)
    # `enum` copies the operators of Flag into each subclass, and those are found among its bases too.
    if method is not ABSENT and not inherited and not is_generated(method):
        t.refuse(f"{shape.describe()}.{name} is not a function written in the class, so it is not compiled.")
    return None


def special(t: Flow, shape: Shape, name: str) -> Any:
    """Likewise, for an object that is nothing else: no subclass of a list, say, whose other methods would ignore it."""
    if isinstance(shape, Static):
        plain = not issubclass(shape.cls, tuple) and isinstance(class_of(t, shape.cls), PlainClass)
        return written(t, shape, name) if plain else None
    return written(t, shape, name) if is_object(shape) else None


def first_answer(t: Flow, attempts: list[Attempt], otherwise: Otherwise) -> Value:
    """The result of the first method that does not return NotImplemented."""
    if not attempts:
        return otherwise()
    (method, own, other), *rest = attempts
    if method is None:
        return first_answer(t, rest, otherwise)
    result = t.call(method, own, other)
    declined = t.is_a(result, Static(NotImplemented))
    return t.branch(declined, lambda: first_answer(t, rest, otherwise), lambda: t.narrowed(result), exact=True)


def _attempts(t: Flow, symbol: str, names: tuple[str, str], a: Value, b: Value, right_first: bool) -> list[Attempt]:
    x, y = a.shape, b.shape
    forward, reflected = written(t, x, names[0]), written(t, y, names[1])
    first, second = (y, x) if right_first else (x, y)
    if real_class(y.cls) is not y.cls and not right_first and isinstance(x, Number):
        return [(reflected, b, a)]
    if (forward and not reflected) if right_first else (reflected and not forward):
        if x.cls is y.cls and enums.behaves_as(x, int, float, str):
            return []
        # The method of a built-in type comes before the user's, which is reached only if that one declines.
        builtin = defined(first.cls, names[right_first])
        by_proxy = is_data_list(first) or (is_record(first) and symbol in ("<", "<=", ">", ">="))
        if by_proxy or (
            builtin not in (ABSENT, defined(object, names[right_first])) and _may_answer(symbol, first, second)
        ):
            t.refuse(f"{symbol!r} is not compiled for {a.describe()} and {b.describe()}.")
    # NumPy hands the object a Python number.
    attempts = [(forward, a, b), (reflected, b, numbers.plain(a))]
    return attempts[::-1] if right_first else attempts


def _may_answer(symbol: str, builtin: Shape, other: Shape) -> bool:
    if isinstance(builtin, Number) and builtin.numpy:
        return symbol in COMPARATORS or any(hasattr(other.cls, name) for name in (*_ARRAY_LIKE, "real"))
    if isinstance(builtin, Number):
        return issubclass(other.cls, int | float)
    if is_string(builtin):
        return symbol == "%" or issubclass(other.cls, str)
    if issubclass(builtin.cls, tuple | list) and not isinstance(builtin, Static):
        return symbol in COMPARATORS and issubclass(other.cls, tuple | list)
    return builtin.cls is not type(None)


def _is_subclass(a: Value, b: Value) -> bool:
    return a.shape.cls not in (b.shape.cls, object) and a.shape.cls in b.shape.cls.__mro__


def arithmetic(t: Flow, symbol: str, a: Value, b: Value, otherwise: Otherwise) -> Value:
    names = f"__{OPERATORS[symbol]}__", f"__r{OPERATORS[symbol]}__"
    # A set never leaves another kind of set to answer.
    if a.shape.cls is b.shape.cls or all(is_object(own) and real_class(own.cls) in _SETS for own in (a.shape, b.shape)):
        attempts: list[Attempt] = [(written(t, a.shape, names[0]), a, b)]
    else:
        overrides = _is_subclass(a, b) and defined(b.shape.cls, names[1]) is not defined(a.shape.cls, names[1])
        attempts = _attempts(t, symbol, names, a, b, overrides)
    return _unless_declined(t, symbol, attempts, otherwise)


def compared(t: Flow, symbol: str, a: Value, b: Value, otherwise: Otherwise) -> Value:
    names = f"__{COMPARATORS[symbol]}__", f"__{COMPARATORS[_MIRRORED[symbol]]}__"
    return _unless_declined(t, symbol, _attempts(t, symbol, names, a, b, _is_subclass(a, b)), otherwise)


def _unless_declined(t: Flow, symbol: str, attempts: list[Attempt], otherwise: Otherwise) -> Value:
    if not any(method for method, _, _ in attempts):
        return otherwise()
    _, a, b = attempts[0]
    message = f"{symbol!r} is not compiled for {a.describe()} and {b.describe()}: the method returns NotImplemented."
    if (
        symbol == "=="
        and any(map(is_object, shapes := (a.shape, b.shape)))
        and not any(isinstance(own, Member) for own in shapes)
    ):
        return first_answer(t, attempts, otherwise)
    if isinstance(a.shape, Member) or isinstance(b.shape, Member) or symbol in COMPARATORS:
        return first_answer(t, attempts, lambda: t.refuse(message))
    mark = len(t.errors)
    answer = first_answer(t, attempts, lambda: t.mismatch(message))
    # A method that declines only some values, as in `self if other == 0 else NotImplemented`, fails when one is met.
    t.errors[mark:] = [error for error in t.errors[mark:] if error.message != message]
    return answer
