"""Where objects are kept.

An object is taken to be a bundle of its attributes, which costs what a tuple does. Once the code proves to change one,
or to ask which one it is, the translation starts again with the objects of that class in the heap.
"""

from collections.abc import Callable
from typing import NoReturn

from .....errors import CompileError
from ....host.classes import PlainClass, real_class
from ....host.origins import is_ours
from ....ir.tree import Atom, Const
from ...builder.facts import Mismatch, Restart, Storage
from ...builder.flow import Flow
from ...builder.lifting import class_of
from ...builder.shapes import Bundle, Instance, Shape
from ...builder.values import (
    AMBIGUOUS,
    MISSING,
    NONE,
    UNBOUND,
    Unfinished,
    Value,
    bundle,
    is_runaway,
    is_transient,
    parts,
    storable,
)
from .. import heap


def _move(t: Flow, shape: Shape) -> NoReturn:
    cls = shape.cls
    if is_ours(cls) and real_class(cls) is cls and ".compiler." not in cls.__module__:
        t.refuse(f"Whether {shape.describe()} 'is' another depends on the interpreter. Compare with ==.")
    t.facts.storage[cls] = Storage.HEAP_AT_ONCE if isinstance(shape, Unfinished) else Storage.HEAP
    raise Restart


def new_object(t: Flow, cls: type, initialise: Callable[[Value], object]) -> Value:
    storage = t.facts.storage.get(cls, Storage.VALUES)
    with t.at("object"):
        if storage is Storage.HEAP_AT_ONCE:
            initialise(made := _allocated(t, cls, {}))
            return made
        attributes = _initialised(t, Unfinished(cls, t.site), initialise)
        if storage is Storage.HEAP:
            return _allocated(t, cls, attributes)
    made = bundle(list(attributes.values()), cls, tuple(attributes))
    # Objects that hold their like make chains of any length.
    if any(part.cls is cls for own in attributes.values() for part in parts(own.shape)):
        _move(t, made.shape)
    return made


def _initialised(t: Flow, shape: Unfinished, initialise: Callable[[Value], object]) -> dict[str, Value]:
    if any(isinstance(frame, Unfinished) and frame.alive and frame.cls is shape.cls for frame, _ in t.state.variables):
        _move(t, shape)
    mark, errors = len(t.errors), []
    t.state.variables[shape, ""] = NONE
    try:
        initialise(Value(shape))
    except CompileError as error:
        errors.append(error)
        raise
    finally:
        shape.alive = False
        # What was refused may be a use of the object that needs it to exist.
        if not all(isinstance(error, Mismatch) for error in (*errors, *t.errors[mark:])):
            _move(t, shape)
    found = {name: t.narrowed(own) for (frame, name), own in t.state.variables.items() if frame is shape and name}
    if any(shape in parts(own.shape) or AMBIGUOUS in parts(own.shape) for own in found.values()):
        _move(t, shape)
    return found


def _allocated(t: Flow, cls: type, attributes: dict[str, Value]) -> Value:
    shape = Instance(t.facts.cell(t.site), cls)
    given = dict.fromkeys(t.facts.attributes(shape), MISSING) | attributes
    given = {name: _admit(t, shape, name, value) for name, value in given.items()}
    size = sum(len(value.slots) for value in given.values())
    made = Value(shape, (t.bounded(t.op("allocate", heap.heap(t), Const(max(size, 1)))),))
    for name, value in given.items():
        heap.store(t, _position(t, made, name), value)
    return made


def _admit(t: Flow, shape: Instance, name: str, value: Value) -> Value:
    value = storable(value)
    if is_transient(value.shape) or AMBIGUOUS in parts(value.shape):
        t.refuse(
            f"{shape.describe()}.{name} cannot hold a lambda that reads variables around it, a bound method or a "
            "generator, since such objects are changed or compared. Define the function before the analysis, or keep "
            "a list."
        )
    wider = t.facts.admit_attribute(shape, name, value.shape)
    if is_runaway(wider):
        t.refuse(f"The type of {shape.describe()}.{name} grows without end.")
    return t.convert(value, wider)


def _position(t: Flow, value: Value, name: str) -> Atom:
    assert isinstance(value.shape, Instance)
    attributes = t.facts.attributes(value.shape)
    before = list(attributes.values())[: list(attributes).index(name)]
    return t.op("+", value.atom, Const(sum(len(own.kinds) for own in before)))


def _unfinished(t: Flow, shape: Unfinished) -> Unfinished:
    if not shape.alive or (shape, "") not in t.state.variables:
        _move(t, shape)
    return shape


def names(t: Flow, shape: Shape) -> list[str]:
    """The attributes that an object may have."""
    if isinstance(shape, Unfinished):
        return [name for frame, name in t.state.variables if frame is _unfinished(t, shape) and name]
    return list(t.facts.attributes(shape) if isinstance(shape, Instance) else getattr(shape, "keys", ()))


def read(t: Flow, value: Value, name: str) -> Value:
    """An attribute of the object itself, which may prove to be UNBOUND."""
    shape = value.shape
    if isinstance(shape, Unfinished):
        return t.narrowed(t.state.variables.get((_unfinished(t, shape), name), MISSING))
    if not isinstance(shape, Instance):
        return t.narrowed(value.entries.get(name, MISSING))
    own = t.facts.attributes(shape).get(name)
    return MISSING if own is None else heap.fetch(t, _position(t, value, name), own)


def write(t: Flow, value: Value, name: str, item: Value) -> None:
    shape, item = value.shape, t.narrowed(item)
    if isinstance(shape, Unfinished):
        t.facts.read_unbound.add((shape.site, name))
        t.state.variables[_unfinished(t, shape), name] = item
    elif isinstance(shape, Instance):
        if name not in t.facts.attributes(shape):
            t.facts.admit_attribute(shape, name, UNBOUND)
        item = _admit(t, shape, name, item)
        heap.store(t, _position(t, value, name), item)
    else:
        _move(t, shape)


def identity(t: Flow, value: Value) -> Atom:
    """A number that no other object of this entry has."""
    return value.atom if isinstance(value.shape, Instance) else _move(t, value.shape)


def as_fields(t: Flow, value: Value) -> Value:
    """The fields of a dataclass as they are now, in a bundle."""
    plain = class_of(t, value.shape.cls)
    assert isinstance(plain, PlainClass)
    if isinstance(value.shape, Bundle) and value.shape.keys == plain.fields and UNBOUND not in parts(value.shape):
        return value

    def field(name: str) -> Value:
        own = read(t, value, name)
        message = f"The field {name} of this {value.describe()} has not been given a value."
        t.check(t.is_one_of(own, lambda shape: shape != UNBOUND), CompileError, message)
        return t.narrowed(own)

    return bundle(list(map(field, plain.fields)), value.shape.cls, plain.fields)


def copied(t: Flow, value: Value) -> Value:
    if isinstance(value.shape, Bundle):
        return value
    if not isinstance(value.shape, Instance):
        _move(t, value.shape)
    held = [read(t, value, name) for name in names(t, value.shape)]
    words = bundle(held)
    position = t.bounded(t.op("allocate", heap.heap(t), Const(max(len(words.slots), 1))))
    heap.store(t, position, words)
    return Value(value.shape, (position,))
