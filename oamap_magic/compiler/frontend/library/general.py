"""Builtins on any type: lengths, conversions, type tests, sorting, and the primitives of the prelude."""

import abc
import bisect
import functools
import operator
import types
from functools import partial
from typing import Any

from ....errors import CompileError
from ....physics import marks
from ....plur import types as plur
from ....plur.place import Place
from ....proxy.bulk import type_at
from ....proxy.records import with_fields
from ... import prelude, protocols
from ...host.classes import defined, real_class
from ...ir.operations import ARITHMETIC, COMPARISONS
from ...ir.tree import ONE, ZERO, Atom
from ...prelude import text
from ..builder import enums
from ..builder.joins import Handler
from ..builder.lifting import WHICH_RECORD, lift, lower, required, show_types
from ..builder.scopes import Scopes
from ..builder.shapes import (
    Bundle,
    Choice,
    DictView,
    FlatArray,
    Item,
    Local,
    Member,
    Number,
    OneOf,
    RecordClass,
    Shape,
    Span,
    Static,
)
from ..builder.values import (
    FLOAT,
    INT,
    MISSING,
    NONE,
    NOTHING,
    Formatted,
    Function,
    Transient,
    Value,
    bundle,
    constant,
    is_data_list,
    is_object,
    is_record,
    is_replaced,
    is_string,
    members,
    number,
    record_parts,
)
from ..semantics import attributes, comparison, heap, numbers, operators, sequences
from ..semantics.iteration import snapshot, unrolled
from ..semantics.objects import lookup, methods
from ..semantics.strings import for_constants
from .table import replace, rule

ABSENT = Value(Static(prelude.ABSENT))
NO = constant(False)

replace(list, prelude.to_list)
replace(sum, prelude.total)
replace(any, prelude.any_of)
replace(all, prelude.all_of)
replace(functools.reduce, prelude.folded)

for _name in ARITHMETIC:
    rule(ARITHMETIC[_name][1])(lambda t, a, b, /, *, _name=_name: operators.binary(t, _name, a, b))
for _name in COMPARISONS:
    rule(COMPARISONS[_name][1])(lambda t, a, b, /, *, _name=_name: comparison.compare(t, _name, a, b))
rule(operator.neg)(lambda t, value, /: operators.unary(t, "-", value))
rule(operator.not_)(lambda t, value, /: number(t.op("not", comparison.truth(t, value))))
rule(operator.invert)(lambda t, value, /: operators.unary(t, "~", value))
rule(abs, operator.abs)(lambda t, value, /: operators.unary(t, "abs", value))
rule(operator.getitem)(lambda t, whole, key, /: operators.subscript(t, whole, key))
rule(len)(lambda t, value, /: number(sequences.length(t, value)))
rule(bool)(lambda t, value=NO, /: number(comparison.truth(t, value)))
rule(divmod)(lambda t, a, b, /: bundle([operators.binary(t, name, a, b) for name in ("//", "%")]))
rule(pow)(lambda t, base, exp: operators.binary(t, "**", base, exp))
rule(bisect.bisect_left)(lambda t, a, x: t.call(prelude.bisect, a, x, NO))
rule(bisect.bisect_right)(lambda t, a, x: t.call(prelude.bisect, a, x, constant(True)))


def _whole(t: Scopes, value: Value) -> Atom:
    """The prelude may pass on a user's integer, of any type or of one of several."""
    return numbers.as_index(t, value, "An index or a length")


rule(prelude.item)(lambda t, sequence, index: sequences.item(t, sequence, _whole(t, index)))
rule(prelude.as_int)(lambda t, index: number(_whole(t, index)))
rule(prelude.following)(lambda t, index: number(t.bounded(t.op("+", _whole(t, index), ONE))))
rule(prelude.counting)(lambda t, length, backwards: heap.new_list(t, INT, "counting_list", length.atom, backwards.atom))
rule(prelude.blank)(lambda t, length: heap.blank_list(t, _whole(t, length)))
rule(prelude.grow)(lambda t, local, value, /: heap.append(t, local, value))
rule(prelude.put)(lambda t, local, index, value: heap.put(t, local, _whole(t, index), value))
rule(prelude.shrink)(lambda t, local, length: heap.set_length(t, local, _whole(t, length)))
rule(prelude.same)(lambda t, a, b, fresh: number(comparison.same(t, a, b, lower(t, fresh))))
rule(prelude.rows)(lambda t, lists, index: bundle([sequences.subscript(t, one, index) for one in lists.items]))


@rule(float)
def _float(t: Scopes, value: Value = constant(0.0), /) -> Value:  # noqa: B008
    if is_string(value.shape):
        return for_constants(t, float, [value]) or t.call(text.to_float, value)
    return number(numbers.as_float(t, value, "float"))


@rule(int)
def _int(t: Scopes, value: Value = constant(0), /) -> Value:  # noqa: B008
    def one(member: Value) -> Value:
        if is_string(member.shape):
            return for_constants(t, int, [member]) or t.call(text.to_int, member)
        if not numbers.is_numeric(member.shape):
            t.mismatch(f"int needs a number, not {member.describe()}.", numbers.with_none(member.shape))
        if not member.slots:
            return member
        atom = member.atom
        return number(numbers.to_int(t, atom) if atom.kind == "float" else numbers.cast(t, atom, "int"))

    return t.split(value, one)


@rule(tuple)
def _tuple(t: Scopes, values: Value = bundle([]), /) -> Value:  # noqa: B008
    if isinstance(values.shape, Bundle):
        return bundle(unrolled(t, values, "The argument"))
    return sequences.as_class(t.call(prelude.to_list, values), tuple)


def _extreme(
    largest: bool, t: Scopes, first: Value, /, *rest: Value, key: Value = NONE, default: Value = ABSENT
) -> Value:
    values = [t.narrowed(value) for value in (first, *rest)]
    if rest and default != ABSENT:
        t.mismatch("default= goes only with a single iterable.")
    if rest and key == NONE and {value.shape for value in values} in ({INT}, {FLOAT}):
        best = first.atom
        for value in values[1:]:
            if best.kind == "int":
                best = (t.larger if largest else t.smaller)(best, value.atom)
            else:
                best = t.op("select", t.op(">" if largest else "<", value.atom, best), value.atom, best)
        return number(best)
    return t.call(prelude.extreme, bundle(values) if rest else first, key, default, constant(largest))


rule(min)(partial(_extreme, False))
rule(max)(partial(_extreme, True))


@rule(sorted)
def _sorted(t: Scopes, values: Value, /, *, key: Value = NONE, reverse: Value = NO) -> Value:
    backwards = numbers.cast(t, numbers.as_index(t, reverse, "reverse"), "bool")
    return t.call(prelude.sorted_list, snapshot(t, values), key, number(backwards))


@rule(prelude.sorted_aside)
def _sorted_aside(t: Scopes, local: Value, key: Value, reverse: Value) -> Value:
    assert isinstance(local.shape, Local)
    values, cell = heap.frozen_copy(t, local), t.facts.cell(local.shape.cell)
    heap.set_length(t, local, ZERO)
    before = t.appends[cell]
    # CPython leaves the list half sorted.
    with t.handling(*t.handlers, *[Handler((BaseException,))] * bool(t.handlers)):
        result = _sorted(t, values, key=key, reverse=reverse)
    if t.appends[cell] != before:
        t.refuse("The key of a sort cannot add to the list that is being sorted. Use sorted().")
    return result


@rule(prelude.order_of)
def _order_of(t: Scopes, keys: Value, backwards: Value) -> Value:
    shape = t.facts.item_shape(keys.shape) if isinstance(keys.shape, Local) else None
    if isinstance(keys.shape, Span):
        return _order_of(t, t.call(prelude.to_list, keys), backwards)
    if not isinstance(shape, Number):
        return t.call(prelude.order_of_any, keys, backwards)
    order = heap.new_list(
        t, INT, f"order_of_{'floats' if shape.kind == 'float' else 'ints'}", keys.atom, backwards.atom
    )
    if shape.kind == "float":
        message = "A list with NaN among its keys has no order. Leave those items out before sorting."
        t.check(t.op("!=", order.atom, ZERO), CompileError, message)
    return order


def _attribute_name(t: Scopes, name: Value, use: Any) -> Value:
    name = enums.content(t, name)
    if not isinstance(name.shape, Choice):
        t.refuse("The name of an attribute must be a constant string.")
    return t.each_string(name, use)


def _is_looked_up(t: Scopes, value: Value, name: str) -> bool:
    """Whether only reading an attribute can tell if it is there."""
    return any(
        is_object(shape)
        and real_class(shape.cls) is shape.cls
        and not isinstance(defined(shape.cls, name), types.FunctionType)
        for shape in members(t.narrowed(value).shape)
    )


@rule(setattr)
def _setattr(t: Scopes, value: Value, name: Value, item: Value, /, *, _thawed: bool = False) -> Value:
    return _attribute_name(t, name, lambda word: attributes.assign(t, value, word, item, _thawed))


rule(object.__setattr__)(lambda t, value, name, item, /: _setattr(t, value, name, item, _thawed=True))
rule(delattr)(lambda t, value, name, /: _setattr(t, value, name, MISSING))


@rule(callable)
def _callable(t: Scopes, value: Value, /) -> Value:
    def passes(shape: Shape) -> bool:
        if isinstance(shape, Static):
            return callable(shape.object)
        if isinstance(shape, Function) or methods.written(t, shape, "__call__") is not None:
            return True
        if isinstance(shape, Number) or is_string(shape) or shape.cls in (list, tuple, dict):
            return False
        t.refuse(f"callable is compiled for functions, numbers, strings, lists and dicts, not {shape.describe()}.")

    return number(t.is_one_of(value, passes))


@rule(hasattr)
def _hasattr(t: Scopes, value: Value, name: Value, /) -> Value:
    def one(word: str) -> Value:
        if _is_looked_up(t, value, word):
            return t.split(
                value,
                lambda own: t.call(
                    protocols.has_attribute if _is_looked_up(t, own, word) else hasattr, own, t.label(word)
                ),
            )
        attributes.try_property(t, word, value)
        return number(t.is_one_of(value, partial(attributes.has_attribute, t, word)))

    return _attribute_name(t, name, one)


@rule(getattr)
def _getattr(t: Scopes, value: Value, name: Value, default: Value = ABSENT, /) -> Value:
    def one(word: str) -> Value:
        if default == ABSENT:
            return attributes.attribute(t, value, word)
        if _is_looked_up(t, value, word):
            return t.split(
                value,
                lambda own: t.call(
                    protocols.attribute_or if _is_looked_up(t, own, word) else getattr, own, t.label(word), default
                ),
            )
        present = t.is_one_of(value, partial(attributes.has_attribute, t, word))
        return t.branch(present, lambda: attributes.attribute(t, value, word), lambda: default)

    return _attribute_name(t, name, one)


@rule(operator.attrgetter)
def attribute_getter(t: Scopes, first: Value, /, *rest: Value) -> Value:
    def get(value: Value, name: Value) -> Value:
        for step in str(required(t, name, "The name of an attribute")).split("."):
            value = attributes.attribute(t, value, step)
        return value

    return _getter(t, get, first, rest)


@rule(operator.itemgetter)
def item_getter(t: Scopes, first: Value, /, *rest: Value) -> Value:
    return _getter(t, partial(operators.subscript, t), first, rest)


def _getter(t: Scopes, get: Any, first: Value, rest: tuple[Value, ...]) -> Value:
    def call(arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if len(arguments) != 1 or keywords:
            t.mismatch("A getter takes one argument.")
        found = [get(arguments[0], key) for key in (first, *rest)]
        return bundle(found) if rest else found[0]

    return Value(Function(call))


@rule(partial)
def bind_some(t: Scopes, function: Value, /, *first: Value, **named: Value) -> Value:
    held = (shape for value in (*first, *named.values()) for shape in members(value.shape))
    if hasattr(functools, "Placeholder") and any(shape.cls is type(functools.Placeholder) for shape in held):
        t.refuse("functools.Placeholder is not compiled. Use a lambda.")
    return Value(Function(lambda arguments, keywords: t.invoke(function, [*first, *arguments], named | keywords)))


@rule(marks.field_names)
def _field_names(t: Scopes, value: Value) -> Value:
    def one(member: Value) -> Value:
        shape = member.shape
        if isinstance(shape, Static):
            return lift(t, marks.field_names(shape.object))
        if is_object(shape):
            return lift(t, lookup.field_names(t, member))
        if is_record(shape):
            place, changes = record_parts(shape)
            names = (*place.field_names(), *(name for name in changes if not place.has_field(name)))
            return Value(Static(t.facts.once(("fields", names), lambda: names), "fields"))
        return lift(t, shape.keys or () if isinstance(shape, Bundle) and shape.cls is not dict else ())

    return t.split(value, one)


@rule(type)
def _type(t: Scopes, value: Value, /) -> Value:
    if t.frame.shown:
        show_types(t, value)
    return t.split(value, partial(attributes.type_of, t))


@rule(isinstance)
def _isinstance(t: Scopes, value: Value, wanted: Value, /) -> Value:
    if isinstance(t.narrowed(wanted).shape, OneOf):
        return t.split(wanted, lambda member: _isinstance(t, value, member))
    if t.frame.shown:
        show_types(t, value)
    kinds = _flatten(required(t, wanted, "The type in isinstance"))
    for kind in kinds:
        if not isinstance(kind, type | plur.Type):
            t.mismatch(f"isinstance needs a class or a schema type, not {type(kind).__name__}.")
        if isinstance(kind, type) and type(kind).__instancecheck__ not in _ORDINARY_CHECKS:
            t.refuse(f"isinstance with {kind.__name__} is not compiled. Use hasattr.")

    length = value.slots[1].known if isinstance(value.shape, Span) else None

    def passes(shape: Shape) -> bool:
        if isinstance(shape, Static):
            if hasattr(shape.cls, "_oamap_place_") and any(type(kind) is RecordClass for kind in kinds):
                t.refuse(f"A record of the notebook cannot be tested against type(). {WHICH_RECORD}")
            return isinstance(shape.object, kinds)
        has_no_class = shape.cls is DictView or (isinstance(shape, Transient) and not is_object(shape))
        if has_no_class and all(any(kind is own for own in (object, *_OF_DATA)) for kind in kinds):
            return object in kinds or (str in kinds and isinstance(shape, Formatted))
        classes = tuple(kind for kind in kinds if isinstance(kind, type))
        answers = {issubclass(cls, classes) for cls in attributes.possible_classes(t, shape)} if classes else {False}
        if len(answers) > 1:
            t.refuse(f"The exact type of this {shape.describe()} is not known to compiled code.")
        return answers.pop() or any(
            kind.accepts(_schema_type(t, shape, length)) for kind in kinds if not isinstance(kind, type)
        )

    return number(t.is_one_of(value, passes))


# No function, iterator or view of a dict is one of these.
_OF_DATA = bool, int, float, complex, str, bytes, list, tuple, range, slice, dict, set, frozenset, type, type(None)
_ORDINARY_CHECKS = (type.__instancecheck__, abc.ABCMeta.__instancecheck__)


def _flatten(kind: Any) -> tuple[Any, ...]:
    inner = kind.__args__ if isinstance(kind, types.UnionType) else kind
    return tuple(leaf for part in inner for leaf in _flatten(part)) if isinstance(inner, tuple) else (kind,)


def _schema_type(t: Scopes, shape: Shape, length: int | None = None) -> plur.Type | None:
    """What `plur.type_of` gives for such a value."""
    if shape == NOTHING:
        return None
    t.facts.reusable = False
    if isinstance(shape, Item):
        return shape.place.type
    if is_replaced(shape):
        place, changes = record_parts(shape)
        return with_fields(place.type, {name: _schema_type(t, own) for name, own in changes.items()})
    if isinstance(shape, Span) and is_data_list(shape) and isinstance(shape.content, Place):
        return plur.List(type_at(shape.content))
    if isinstance(shape, Span) and is_data_list(shape) and isinstance(shape.content, FlatArray) and length is not None:
        return plur.Primitive(shape.content.element.cls, (length, *shape.content.shape))
    if isinstance(shape, Bundle) and issubclass(shape.cls, tuple):
        items = [_schema_type(t, item) or plur.Option(plur.Unknown("None")) for item in shape.items]
        return plur.Record({str(at): item for at, item in enumerate(items)})
    if is_data_list(shape) or isinstance(shape, OneOf) or shape.cls is tuple:
        t.refuse(f"isinstance with a schema type is not compiled for this {shape.describe()}. Test one of its items.")
    if isinstance(shape, Member):
        t.refuse("isinstance with a schema type is not compiled for a member of an enum. Test its value.")
    return plur.type_of(shape.cls()) if isinstance(shape, Number) or is_string(shape) else plur.Unknown("other")
