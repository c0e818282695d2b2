"""Truth, identity, equality, order and membership, for every type."""

import operator
import sys
from collections import OrderedDict
from enum import Enum
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ....errors import CompileError
from ....plur.layout import Unreadable, Values
from ....plur.types import Type
from ....proxy.masks import NO_TRUTH, kind_of_value
from ... import prelude
from ...host.classes import COMPARATORS, compared_fields, defined
from ...host.kinds import equals_only_itself, is_number
from ...host.origins import is_ours
from ...ir.operations import COMPARISONS
from ...ir.tree import FALSE, TRUE, ZERO, Atom, Const
from ...prelude import containers
from ..builder import enums
from ..builder.flow import Flow
from ..builder.lifting import derived, evaluate, is_constant, lift, lower
from ..builder.shapes import Bundle, Instance, Item, Local, Member, Number, Shape, Span, Static
from ..builder.values import (
    BOOL,
    INT,
    NONE,
    NOTHING,
    TEXT,
    UNBOUND,
    Detached,
    Dimensionless,
    Formatted,
    Transient,
    Value,
    constant,
    is_data_list,
    is_object,
    is_record,
    is_replaced,
    is_sequence,
    is_string,
    members,
    number,
    unpacked,
)
from . import data, masks, numbers, sequences, strings
from .iteration import complete
from .keys import as_key, is_unordered
from .objects import methods, storage

# Comparing records reads every field.
WIDEST_RECORD = 200
# Keys beyond this many are found by bisection, not one test each.
FEW_KEYS = 8
TOO_BIG = "A dict or a set this big can be searched only if its keys are all strings, integers or tuples of integers."


def truth(t: Flow, value: Value) -> Atom:
    def one(member: Value) -> Value:
        shape = member.shape
        if isinstance(shape, Number):
            return number(numbers.cast(t, member.atom, "bool"))
        if is_string(shape):
            return number(strings.is_filled(t, member))
        if masks.is_mask(shape):
            t.mismatch(NO_TRUTH)
        if (method := methods.written(t, shape, "__bool__")) is not None:
            answer = t.narrowed(t.call(method, member))
            return (
                answer if answer.shape == BOOL else t.mismatch(f"__bool__ must return a bool, not {answer.describe()}.")
            )
        if isinstance(shape, Member):
            return enums.truth(t, member)
        if methods.special(t, shape, "__len__") is not None:
            return number(t.op(">", sequences.length(t, member), ZERO))
        if shape.cls is np.ndarray or isinstance(shape, Formatted):
            t.refuse(f"The truth of {member.describe()} is not compiled. Test its len().")
        if isinstance(shape, Span | Local) or (
            isinstance(shape, Bundle) and issubclass(shape.cls, tuple | list | dict | set)
        ):
            return number(t.op(">", sequences.length(t, member), ZERO))
        if isinstance(shape, Static) and (equals_only_itself(shape.object) or isinstance(shape.object, int)):
            return constant(bool(shape.object))
        if hasattr(shape.cls, "__bool__") or hasattr(shape.cls, "__len__"):
            t.refuse(f"The truth of {member.describe()} is not compiled.")
        return constant(True)

    return t.split(value, one).atom


def identical(t: Flow, a: Value, b: Value) -> Atom:
    for one, other in ((a, b), (b, a)):
        if isinstance(one.shape, Static) and equals_only_itself(one.shape.object):
            return t.is_a(other, one.shape)
    return t.split_all([a, b], lambda x, y: number(_identical(t, x, y))).atom


def _identical(t: Flow, a: Value, b: Value) -> Atom:
    x, y = a.shape, b.shape
    if isinstance(x, Item) and isinstance(y, Item):
        return t.op("==", a.atom, b.atom) if x.place is y.place else FALSE
    if is_object(x) and is_object(y):
        return t.op("==", storage.identity(t, a), storage.identity(t, b)) if x.cls is y.cls else FALSE
    if _is_new_and_old(x, y) or _is_new_and_old(y, x):
        return FALSE
    if is_replaced(x) and is_replaced(y):
        t.facts.changed |= not t.facts.numbers_replaced
        t.facts.numbers_replaced = True
        return t.op("==", a.items[1].atom, b.items[1].atom)
    if isinstance(x, Member) or isinstance(y, Member):
        return t.op("==", a.atom, b.atom) if isinstance(x, Member) and type(x) is type(y) and x.cls is y.cls else FALSE
    if isinstance(x, Static) and isinstance(y, Static) and x.cls is not int:
        return Const(x == y)
    if x == y == BOOL or (isinstance(x, Local) and isinstance(y, Local) and x.cls is y.cls is list):
        return t.op("==", a.atom, b.atom)
    if x.cls is y.cls and isinstance(x, Item) == isinstance(y, Item):
        t.refuse(f"Whether {a.describe()} 'is' another depends on the interpreter. Compare with ==.")
    _refuse_foreign(t, "is", a, b)
    return FALSE


def _is_new_and_old(made: Shape, other: Shape) -> bool:
    return is_object(made) and isinstance(other, Static) and not is_ours(made.cls)


def _refuse_foreign(t: Flow, name: str, *values: Value) -> None:
    """An object of the notebook may be a proxy, or compare in a way of its own."""
    for value in values:
        shape = value.shape
        foreign = isinstance(shape, Static) and not equals_only_itself(shape.object) and shape.cls is not int
        if foreign or isinstance(shape, Transient | Detached) or shape.cls is np.ndarray:
            t.refuse(f"{name!r} on {value.describe()} is not compiled. Compare the numbers in it.")


def compare(t: Flow, name: str, a: Value, b: Value) -> Value:
    return t.split_all([a, b], partial(_compare, t, name))


def _compare(t: Flow, name: str, a: Value, b: Value) -> Value:
    if Dimensionless in (a.shape.cls, b.shape.cls):
        return compare(t, name, *sequences.as_operands(t, a, b))
    if (mask := masks.compare(t, name, a, b)) is not None:
        return mask
    x, y = a.shape, b.shape
    if numbers.is_numeric(x) and numbers.is_numeric(y):
        return numbers.compare(t, name, a, b)
    if x.cls is set and is_unordered(y):
        return _compare(t, name, t.call(set, a), b)
    if name in ("==", "!=") and isinstance(x, Bundle) and x.cls is dict and issubclass(y.cls, containers.Dict):
        return _compare(t, name, t.call(x.exact_class if x.exact_class is OrderedDict else containers.new_dict, a), b)
    if is_string(x) and is_string(y):
        return strings.compare(t, name, a, b)
    if all(isinstance(shape, Static) and isinstance(shape.object, Type) for shape in (x, y)):
        return evaluate(t, COMPARISONS[name][1], [a, b], {})
    if name == "!=" and _negates_equality(t, x, y):
        return number(t.op("not", truth(t, _compare(t, "==", a, b))))
    return methods.compared(t, name, a, b, partial(_compare_builtin, t, name, a, b))


def _negates_equality(t: Flow, *shapes: Shape) -> bool:
    """Whether `!=` is the opposite of an `__eq__` that the user wrote."""
    if not any(methods.written(t, shape, "__eq__") for shape in shapes):
        return False
    own = [shape for shape in shapes if isinstance(shape, Bundle | Static | Member | Instance) and shape != NOTHING]
    inherited = [defined(shape.cls, "__ne__") is object.__ne__ for shape in own]
    if any(inherited) and not all(inherited):
        t.refuse("'!=' is not compiled between these two classes. Write 'not a == b'.")
    return all(inherited)


def _compare_members(t: Flow, name: str, a: Value, b: Value) -> Value | None:
    shapes = [shape for shape in (a.shape, b.shape) if isinstance(shape, Member)]
    if all(shape.enumeration.base is not None for shape in shapes):
        if name in ("==", "!=") and a.shape.cls is b.shape.cls and enums.behaves_as(a.shape, object):
            return number(t.op(name, a.atom, b.atom))
        contents = enums.operands(t, a, b)
        return None if contents == [a, b] else compare(t, name, *contents)
    result = strings.for_constants(t, COMPARISONS[name][1], [a, b])
    return result or t.refuse(f"{name!r} is not compiled for {a.describe()} and {b.describe()}. Compare the value.")


def _compare_builtin(t: Flow, name: str, a: Value, b: Value) -> Value:
    x, y = a.shape, b.shape
    if (isinstance(x, Member) or isinstance(y, Member)) and (result := _compare_members(t, name, a, b)) is not None:
        return result
    if is_object(x) and is_object(y) and x.cls is y.cls and name not in ("==", "!="):
        names = compared_fields(x.cls, f"__{COMPARATORS[name]}__")
        if names is not None:
            fields = (storage.as_fields(t, own).entries for own in (a, b))
            return _order_items(t, name, *([own[field] for field in names] for own in fields))
    _refuse_foreign(t, name, a, b)
    if any(isinstance(one, Number) and one.numpy and is_sequence(other) for one, other in ((x, y), (y, x))):
        t.refuse("NumPy would compare this number with each item. Use a comprehension.")
    if name == "==" and (answer := _field_by_field(t, a, b)) is not None:
        return answer
    if name in ("==", "!="):
        equal = _equal(t, a, b)
        return number(equal if name == "==" else t.op("not", equal))
    if _family(x) is not _family(y) or _family(x) not in (list, tuple):
        if any(
            isinstance(shape, Bundle | Instance) and not is_sequence(shape) and shape.cls is not dict
            for shape in (x, y)
        ):
            t.refuse(f"{name!r} is not compiled for {a.describe()} and {b.describe()}. Compare a field, or pass key=.")
        records = isinstance(x, Item) or isinstance(y, Item)
        fix = " Records have no order: compare a field, or pass key=, as in key=lambda x: x.pt." if records else ""
        t.mismatch(f"{name!r} does not work between {a.describe()} and {b.describe()}.{fix}", numbers.with_none(x, y))
    if isinstance(x, Bundle) and isinstance(y, Bundle):
        return _order_items(t, name, a.items, b.items)
    return t.call(prelude.ordered, a, b, fresh(x, y), lift(t, COMPARISONS[name][1]))


def _family(shape: Shape) -> type | None:
    if not is_sequence(shape):
        return None
    return list if is_data_list(shape) else tuple if issubclass(shape.cls, tuple) else shape.cls


def fresh(*shapes: Shape) -> Value:
    return constant(any(is_data_list(shape) or shape.cls is np.ndarray for shape in shapes))


def _order_items(t: Flow, name: str, left: list[Value], right: list[Value]) -> Value:
    if not left or not right:
        return constant(COMPARISONS[name][1](len(left), len(right)))

    def decide(a: Value, b: Value) -> Value:
        # As in Python, a record or None is an error only when the items before it tie.
        if any(is_record(own.shape) or own.shape == NOTHING for own in (a, b)):
            t.fail(TypeError, "records have no order: pass key=")
        return _compare(t, name, a, b)

    return t.branch(
        same(t, left[0], right[0]),
        lambda: _order_items(t, name, left[1:], right[1:]),
        lambda: t.split_all([left[0], right[0]], decide),
    )


def same(t: Flow, a: Value, b: Value, is_fresh: bool = False) -> Atom:
    """Equality inside a container, where Python first asks whether the two are one object."""

    def one(x: Value, y: Value) -> Value:
        if isinstance(x.shape, Number) and isinstance(y.shape, Number) and not is_fresh:
            message = "Two NaNs are compared inside a container, where the answer depends on their being one object."
            t.check(t.any_of(numbers.not_nan(t, x.atom), numbers.not_nan(t, y.atom)), CompileError, message)
        for whole, part in ((x.shape, y.shape), (y.shape, x.shape)) if is_fresh else ():
            if (is_data_list(whole) or masks.is_mask(whole)) and kind_of_value(part.cls) != "other":
                return constant(False)
        shapes = x.shape, y.shape
        if any(methods.written(t, own, "__eq__") or isinstance(own, Instance) for own in shapes):
            if not any(isinstance(own, Member) or is_object(own) for own in shapes):
                t.refuse("In a container, Python asks if two objects are one before it calls __eq__. Compare with ==.")
            return t.branch(
                _identical(t, x, y), lambda: constant(True), lambda: number(truth(t, _compare(t, "==", x, y)))
            )
        if is_fresh and isinstance(x.shape, Bundle) and isinstance(y.shape, Bundle):
            return number(_equal(t, x, y, is_fresh))
        return number(truth(t, _compare(t, "==", x, y)))

    return t.split_all([a, b], one).atom


def _equal(t: Flow, a: Value, b: Value, is_fresh: bool = False) -> Atom:
    x, y = a.shape, b.shape
    if is_record(x) and is_record(y):
        return _equal_records(t, a, b)
    if is_object(x) or is_object(y):
        return _equal_objects(t, a, b, is_fresh)
    if isinstance(x, Bundle) and isinstance(y, Bundle):
        return _equal_bundles(t, a, b, is_fresh)
    if _family(x) is not None and _family(x) is _family(y):
        return t.call(prelude.equal, a, b, fresh(x, y)).atom
    for shape in (x, y):
        _require_plain_equality(t, shape)
    return Const(isinstance(x, Static) and x == y)


def _equal_objects(t: Flow, a: Value, b: Value, is_fresh: bool) -> Atom:
    if (answer := _field_by_field(t, a, b)) is not None:
        return truth(t, answer)
    if (pairs := _compared_pairs(t, a, b)) is not None:
        return _all_same(t, pairs, is_fresh)
    if all(issubclass(own.shape.cls, SimpleNamespace) for own in (a, b)):
        t.refuse("== on SimpleNamespace is not compiled. Use 'is', or compare the attributes.")
    return _identical(t, a, b)


def _compared_pairs(t: Flow, a: Value, b: Value) -> list[tuple[Value, Value]] | None:
    """What == looks at, for two objects of one dataclass."""
    names = compared_fields(a.shape.cls, "__eq__") if a.shape.cls is b.shape.cls else None
    if names is None:
        return None
    left, right = (storage.as_fields(t, own).entries for own in (a, b))
    return [(left[name], right[name]) for name in names]


def _field_by_field(t: Flow, a: Value, b: Value) -> Value | None:
    """From 3.13 on, a dataclass joins the answers of its fields with `and`. None where tuples give the same."""
    is_new = sys.version_info >= (3, 13)
    pairs = _compared_pairs(t, a, b) if is_new and (is_object(a.shape) or is_object(b.shape)) else None
    shapes = (shape for pair in pairs or () for value in pair for shape in members(value.shape))
    if not any(issubclass(shape.cls, np.generic) or methods.written(t, shape, "__eq__") for shape in shapes):
        return None

    def joined(first: tuple[Value, Value], *rest: tuple[Value, Value]) -> Value:
        answer = compare(t, "==", *first)
        return t.branch(truth(t, answer), lambda: joined(*rest), lambda: answer) if rest else answer

    return t.branch(_identical(t, a, b), lambda: constant(True), lambda: joined(*pairs or ()))


def _require_plain_equality(t: Flow, shape: Shape) -> None:
    if not isinstance(shape, Bundle) or shape.cls in (list, dict) or is_replaced(shape):
        return
    if defined(shape.cls, "__eq__") is not tuple.__eq__:
        t.refuse(f"== on {shape.describe()} is not compiled. Compare the numbers in it.")


def _equal_bundles(t: Flow, a: Value, b: Value, is_fresh: bool) -> Atom:
    for value in (a, b):
        _require_plain_equality(t, value.shape)
    if (_family(a.shape) or a.shape.cls) is not (_family(b.shape) or b.shape.cls):
        return FALSE
    if a.shape.cls is not dict:
        pairs = list(zip(a.items, b.items, strict=False))
        return _all_same(t, pairs, is_fresh) if len(a.items) == len(b.items) else FALSE
    left, right = complete(t, a).entries, complete(t, b).entries
    exact = {getattr(own.shape, "exact_class", None) for own in (a, b)}
    if list(left) != list(right) and None not in exact:
        return FALSE if exact == {OrderedDict} else t.refuse("== on these mappings is not compiled. Make them dicts.")
    return _all_same(t, [(left[key], right[key]) for key in left], False) if left.keys() == right.keys() else FALSE


def _all_same(t: Flow, pairs: list[tuple[Value, Value]], is_fresh: bool) -> Atom:
    if not pairs:
        return TRUE
    first = same(t, *pairs[0], is_fresh)
    return t.branch(first, lambda: number(_all_same(t, pairs[1:], is_fresh)), lambda: constant(False)).atom


def _equal_records(t: Flow, a: Value, b: Value) -> Atom:
    (first, changed), (second, other_changed) = unpacked(a), unpacked(b)
    left, right = first.shape.place, second.shape.place  # type: ignore[attr-defined]
    fields = left.node.fields
    if {*fields, *changed} != {*right.node.fields, *other_changed}:
        return FALSE
    if len(fields) > WIDEST_RECORD or any(isinstance(node, Unreadable) for node in fields.values()):
        t.refuse(f"== would have to read all {len(fields)} fields of {left.label}. Use 'is', or compare some fields.")

    def by_value() -> Value:
        # Numbers first: they need no branches.
        names = sorted(dict.fromkeys([*fields, *changed]), key=lambda name: not isinstance(fields.get(name), Values))
        ours = (changed.get(name) or data.read(t, left.field(name), first.atom) for name in names)
        theirs = (other_changed.get(name) or data.read(t, right.field(name), second.atom) for name in names)
        pairs = zip(ours, theirs, strict=True)
        return number(t.all_of(*(same(t, x, y, is_fresh=True) for x, y in pairs)))

    return t.branch(_identical(t, a, b), lambda: constant(True), by_value).atom


def contains(t: Flow, container: Value, wanted: Value) -> Atom:
    def one(whole: Value) -> Value:
        shape = whole.shape
        if (method := methods.special(t, shape, "__contains__")) is not None:
            return number(truth(t, t.call(method, whole, wanted)))
        if is_string(shape):
            return t.split(enums.content(t, wanted), partial(strings.contains, t, whole))
        if enums.behaves_as(shape, str):
            return number(contains(t, enums.content(t, whole), wanted))
        if isinstance(shape, Member):
            return t.split(wanted, partial(enums.has_flags, t, whole))
        if enums.is_enum_class(shape):
            # What this does for other values than members depends on the version of Python.
            found = strings.for_constants(t, operator.contains, [whole, wanted])
            return found or t.refuse("'in' an enum is compiled for its members. Search a tuple of its values.")
        if (position := key_position(t, whole, wanted)) is not None:
            return number(t.op(">=", position, ZERO))
        if isinstance(shape, Static) and shape.cls in (dict, set, frozenset):
            t.refuse(TOO_BIG)
        if isinstance(shape, Bundle) and shape.cls in (dict, set):
            return number(_has_key(t, whole, wanted))
        if (
            isinstance(shape, Bundle)
            and is_sequence(shape)
            and all(isinstance(own, Number | Member) for own in shape.items)
        ):
            return number(t.any_of(*(same(t, item, wanted) for item in whole.items)))
        if is_record(shape):
            t.mismatch(f"'in' does not work on {whole.describe()}. Use hasattr.")
        if shape.cls is np.ndarray and shape.content.shape:  # type: ignore[attr-defined]
            t.refuse("'in' is compiled only for arrays of one dimension.")
        return t.call(prelude.contains, whole, wanted, fresh(shape))

    return t.split(container, one).atom


def is_key(t: Flow, key: object, wanted: Value) -> Atom:
    return same(t, as_key(t, lift(t, key)), as_key(t, wanted))


def key_position(t: Flow, whole: Value, wanted: Value) -> Atom | None:
    """Where a key is among the sorted ones of a big dict or set of the notebook, or -1.

    None unless the keys are all strings, all integers, or all tuples of integers of one length.
    """
    original: Any = whole.shape.object if isinstance(whole.shape, Static) else t.originals.get(whole)
    if type(original) not in (dict, set, frozenset) or len(original) <= FEW_KEYS:
        return None
    wanted = t.narrowed(as_key(t, wanted))
    items = wanted.items if isinstance(wanted.shape, Bundle) and wanted.shape.cls is tuple else None
    if wanted.shape == TEXT or (is_string(wanted.shape) and len(original) > 64):
        names = derived(t, whole, "names", lambda own: sorted(own) if set(map(type, own)) == {str} else None)
        return None if names == NONE else t.call(prelude.position_in, names, t.convert(wanted, TEXT)).atom
    if not all(isinstance(item.shape, Number) for item in items or [wanted]):
        return None

    def is_integer(key: Any) -> bool:
        if isinstance(key, Enum) and isinstance(key, int):
            return as_key(t, lift(t, key)).shape == INT
        return is_number(key) and not isinstance(key, float | np.floating)

    def rows(keys: Any) -> Any:
        fits = all(type(key) is tuple and len(key) == len(items) for key in keys) if items else True
        leaves = (leaf for key in keys for leaf in (key if items else [key]))
        if fits and all(map(is_integer, leaves)):
            return [list(map(int, key)) if items else int(key) for key in sorted(keys)]
        return None

    keys = derived(t, whole, f"keys{len(items or ())}", rows)
    if keys == NONE:
        return None
    return t.call(prelude.position_in, keys, t.call(prelude.to_list, wanted) if items else wanted).atom


def _has_key(t: Flow, whole: Value, wanted: Value) -> Atom:
    wanted = as_key(t, wanted)
    if whole.shape.cls is set:
        keys = [lower(t, item) for item in whole.items] if is_constant(t, whole) else None
        if keys is None:
            return t.any_of(*(same(t, as_key(t, item), wanted) for item in whole.items))
        return t.any_of(*(is_key(t, key, wanted) for key in keys))
    present = {key: t.is_one_of(item, lambda own: own != UNBOUND) for key, item in whole.entries.items()}
    return t.any_of(*(t.all_of(is_key(t, key, wanted), present[key]) for key in present))
