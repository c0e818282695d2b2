"""Calls of correctionlib's methods. The tables of all corrections are one argument of the kernel."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import CompileError, did_you_mean
from ...host.corrections import objects, tables
from ...host.corrections.formulas import Unknown
from ...host.corrections.objects import Identity
from ...ir.tree import Atom, Const
from ..builder import enums
from ..builder.facts import ArrayCopy
from ..builder.lifting import lift
from ..builder.scopes import Scopes
from ..builder.shapes import Choice, Number, Static
from ..builder.values import Value, is_sequence, is_string, members, number
from ..semantics import numbers
from .nodes import Walker

Share = Callable[[Scopes, Any, dict[str, Value], Callable[[dict[str, Value]], Value]], Value]
_WORDS, _FLOATS = ("corrections", "int"), ("corrections", "float")
_METHODS = ("evaluate", "__getitem__", "compound")
_READ_FROM_C = ("version", "description", "inputs", "output", "schema_version")
_FIXES = {"real": " Convert it with float().", "int": " Convert it with int()."}


def is_method(function: Any) -> bool:
    return objects.is_own(function) and function.__name__ in (*_METHODS, *_READ_FROM_C)


def call(t: Scopes, method: Any, arguments: list[Value], keywords: dict[str, Value], share: Share) -> Value:
    """`share` compiles code in place, or once for all the calls that have the same."""
    if method.__name__ in _READ_FROM_C:
        t.refuse(f"{method.__qualname__} is not compiled. Read it before the function.")
    if keywords or not arguments:
        t.mismatch(f"{method.__qualname__} takes its arguments by position.")

    def one(owner: Value) -> Value:
        identity = objects.identify(owner.shape.object) if isinstance(owner.shape, Static) else None
        if identity is None or not method.__qualname__.startswith(f"{identity.cls}."):
            t.refuse(
                f"{method.__qualname__} is compiled for correctionlib's own objects, not for a subclass or one with "
                "replaced methods. Call it through oam.batched."
            )
        assert isinstance(owner.shape, Static)
        given = [enums.content(t, value) for value in arguments[1:]]
        if method.__name__ == "evaluate":
            return _evaluate(t, identity, given, share)
        if method.__name__ == "compound":
            return _member(t, owner.shape.object, None)
        key = t.narrowed(given[0]) if len(given) == 1 else None
        if key is None or not isinstance(key.shape, Choice):
            t.refuse("A correction is chosen by a constant string, or by a loop variable over such strings.")
        return t.each_string(key, partial(_member, t, owner.shape.object, certain=len(key.shape.strings) == 1))

    return t.split(arguments[0], one)


def _member(t: Scopes, holder: Any, name: str | None, certain: bool = True) -> Value:
    """A correction of a set; without a name, its compound ones."""
    if name is not None and name not in list(holder):
        message = f"The set has no correction {name!r}.{did_you_mean(name, holder)}"
        t.mismatch(message) if certain else t.fail(CompileError if t.handlers else LookupError, message)
    found = t.facts.once(("correction", id(holder), name), lambda: holder.compound if name is None else holder[name])
    return lift(t, found, name or "compound")


def _read(t: Scopes, identity: Identity) -> Any:
    try:
        return tables.read(identity)
    except Unknown as unknown:
        t.refuse(
            f"The correction {identity.name!r} has {unknown}, which is not compiled. Before the function, wrap it as "
            "oam.batched(lambda rows: correction.evaluate(*rows.T))."
        )


def _evaluate(t: Scopes, identity: Identity, arguments: list[Value], share: Share) -> Value:
    inputs, _ = _read(t, identity)
    if len(arguments) != len(inputs):
        names = ", ".join(name for name, _ in inputs)
        t.mismatch(f"The correction {identity.name!r} takes {len(inputs)} inputs ({names}), not {len(arguments)}.")
    # correctionlib makes arrays of NumPy's numbers, and gives an array without dimensions.
    by_numpy = t.any_of(*(t.is_one_of(value, _is_cast) for value in arguments))
    given = [t.split(value, partial(_input, t, *each)) for each, value in zip(inputs, arguments, strict=True)]
    result = (_correction(t, identity, given, share),)
    return t.branch(by_numpy, lambda: Value(Number(np.float64), result), lambda: number(*result), exact=True)


def _is_cast(shape: Any) -> bool:
    return isinstance(shape, Number) and shape.numpy and shape.cls is not np.float64


def _input(t: Scopes, name: str, kind: str, value: Value) -> Value:
    """As a float, an int or a string."""
    shape = value.shape
    if is_sequence(shape):
        t.refuse(f"evaluate is compiled for one value of {name!r} at a time, not {value.describe()}. Loop over it.")
    if not (is_string(shape) or isinstance(shape, Number)):
        t.refuse(f"The input {name!r} of a correction takes a number or a string, not {value.describe()}.")
    found = "string" if is_string(shape) else "real" if value.atom.kind == "float" else "int"
    if found != kind and not (_is_cast(shape) and kind != "string"):
        fix = _FIXES.get(kind, "") if found != "string" else ""
        t.mismatch(f"The input {name!r} of this correction is of type {kind}, but is given {value.describe()}.{fix}")
    if kind == "string":
        return value
    if (kind, found) == ("int", "real"):
        return number(numbers.to_int(t, value.atom))
    return number(numbers.cast(t, value.atom, "float" if kind == "real" else "int"))


def _correction(t: Scopes, identity: Identity, given: list[Value], share: Share) -> Atom:
    inputs, content = _read(t, identity)
    if isinstance(content, tables.Compound):
        return _compound(t, inputs, content, given, share)
    values = {"node": number(_placed(t, identity, lambda: content.words))}
    for at, value in enumerate(given):
        values[f"input{at}"] = _key(t, (identity, at), content.strings[at], value) if at in content.strings else value

    def inline(own: dict[str, Value]) -> Value:
        node, *atoms = (value.atom for value in own.values())
        return number(Walker(t, *_buffers(t)).evaluate(content.structure, node, atoms))

    return share(t, content.structure, values, inline).atom


def _compound(t: Scopes, inputs: Any, compound: tables.Compound, given: list[Value], share: Share) -> Atom:
    named = {name: value for (name, _), value in reversed(list(zip(inputs, given, strict=True)))}
    result: Atom = Const(0.0)
    for at, part in enumerate(compound.stack):
        own = [_input(t, name, kind, named[name]) for name, kind in _read(t, part)[0]]
        factor = _correction(t, part, own, share)
        for name in compound.updated:
            named[name] = number(_combined(t, compound.input_op, named[name].atom, factor))
        result = _combined(t, compound.output_op if at else "last", result, factor)
    return result


def _combined(t: Scopes, operation: str, old: Atom, factor: Atom) -> Atom:
    if operation not in ("+", "*", "/", "last"):
        t.refuse(f"The operation {operation!r} of a compound correction is not compiled. Call it through oam.batched.")
    return factor if operation == "last" else t.op(operation, old, factor)


def _key(t: Scopes, where: Hashable, keys: dict[str, int], value: Value) -> Value:
    """The number that stands for a string in a correction's table, or -1."""
    if not all(isinstance(shape, Choice) for shape in members(value.shape)):
        return t.call(place_among, lift(t, list(keys), "keys"), value)
    assert isinstance(value.shape, Choice)
    strings = value.shape.strings

    def by_label() -> NDArray[np.int64]:
        codes = np.full(max(map(t.facts.labels.__getitem__, strings)) + 1, -1, np.int64)
        codes[[t.facts.labels[string] for string in strings]] = [keys.get(string, -1) for string in strings]
        return codes

    return number(t.op("load", _buffers(t)[0], t.op("+", _placed(t, (where, strings), by_label), value.atom)))


def place_among(keys: Any, string: str) -> int:
    return keys.index(string) if string in keys else -1


def _buffers(t: Scopes) -> tuple[Any, Any]:
    return t.buffer("corrections", "int", "table", _WORDS), t.buffer("correction_floats", "float", "table", _FLOATS)


def _placed(t: Scopes, key: Hashable, make: Callable[[], NDArray[np.int64]]) -> Atom:
    """Where some words start in the kernel's table. That is an argument too, so other bins compile nothing."""

    def append() -> int:
        before = t.facts.arrays.get(_WORDS, ArrayCopy(np.empty(0, np.int64), None)).array
        words = np.concatenate([before, make()])
        t.facts.arrays |= {_WORDS: ArrayCopy(words, None), _FLOATS: ArrayCopy(words.view(np.float64), None)}
        return len(before)

    return lift(t, t.facts.once(("correction table", key), append), "table_start", ("correction table", key)).atom
