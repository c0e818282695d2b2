"""NumPy's functions on flat arrays: the primitives of `prelude.arrays`, and the table of what is written with them."""

import inspect
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ....errors import CompileError
from ....plur.layout import Values
from ....plur.place import Place
from ...host.classes import OPERATORS
from ...host.kinds import is_number
from ...ir.operations import ARITHMETIC
from ...ir.tree import ONE, ZERO, Atom, Const
from ...prelude import arrays, matrices, to_list
from ..builder.lifting import lift, lower, required
from ..builder.scopes import SHARED, Scopes
from ..builder.shapes import Bundle, DictView, FlatArray, Local, NoRows, Number, Span, dtype_kind
from ..builder.values import (
    INT,
    NONE,
    NUMBERS,
    Value,
    bundle,
    constant,
    is_array,
    is_data_list,
    is_sequence,
    members,
    number,
)
from ..semantics import foreign, heap, masks, numbers, sequences
from .table import RULES, Rule, replace, rule

LONGEST_ARRAY = 2**40
FLAT = "Only flat arrays of numbers are compiled here. Keep an array for each row, in a tuple or a list."
_IN_PLACE = {ARITHMETIC[symbol][1]: getattr(operator, f"i{name}") for symbol, name in OPERATORS.items()}


def _table(array: Value) -> FlatArray:
    table: FlatArray = array.shape.content  # type: ignore[attr-defined]
    return table


def _kind(array: Value) -> type:
    return _table(array).element.cls


def _blank(t: Scopes, kind: type, length: Atom) -> Value:
    element, length = Number(kind), numbers.cast(t, length, "int")
    if length == ZERO:
        return Value(Span(NoRows(heap.heap(t, element.kind), element), np.ndarray), (ZERO, ZERO, ONE))
    t.check(t.op(">=", length, ZERO), ValueError, "negative dimensions are not allowed")
    t.check(t.op("<", length, Const(LONGEST_ARRAY)), CompileError, "This array is too long for compiled code.")
    first = t.bounded(t.op("allocate", heap.heap(t), length))
    return Value(Span(FlatArray(heap.heap(t, element.kind), element), np.ndarray), (first, length, ONE))


def _cast(t: Scopes, kind: type, value: Value) -> Value:
    shape = Number(kind)

    def one(member: Value) -> Value:
        if not isinstance(member.shape, Number):
            t.mismatch(f"An array cannot hold {member.describe()}. {FLAT}")
        if member.shape == shape:
            return member
        whole = member.atom.kind == "float" and shape.kind == "int"
        atom = numbers.to_int(t, member.atom) if whole else numbers.cast(t, member.atom, shape.kind)
        return numbers.numpy_value(t, atom, shape)

    return t.split(value, one)


def _store(t: Scopes, array: Value, index: Atom, value: Value) -> None:
    if _table(array).buffer.role != "heap":
        t.refuse(f"Compiled code cannot change an array of the notebook. {SHARED} To work on a copy, use np.array().")
    first, _, step = array.slots
    heap.store(t, t.op("+", first, t.op("*", index, step)), _cast(t, _kind(array), value))


def _asked(t: Scopes, function: Any, *operands: Value) -> type:
    """The type of the numbers that NumPy gives."""
    samples: list[Any] = [np.ones(1, _kind(own)) if is_array(own.shape) else own.shape.cls(1) for own in operands]
    try:
        with np.errstate(all="ignore"):
            kind: type = np.asarray(function(*samples)).dtype.type
    except TypeError as error:
        t.mismatch(f"NumPy refuses this: {error}", TypeError)
    return _supported(t, kind)


def _supported(t: Scopes, kind: type) -> type:
    if not issubclass(kind, np.number | np.bool_) or not is_number(kind(0)):
        t.refuse(f"Arrays of {kind.__name__} are not compiled. Use float64, float32, bool or an integer type.")
    return kind


def _dtype(t: Scopes, dtype: Value) -> type:
    try:
        return _supported(t, np.dtype(required(t, dtype, "dtype")).type)
    except TypeError as error:
        t.mismatch(f"{error}.")


def _item_kinds(t: Scopes, values: Value) -> list[type]:
    """The types that NumPy sees in a list."""
    shape = values.shape
    if isinstance(shape, Bundle):
        held = list(shape.items)
    elif isinstance(shape, Local):
        held = list(filter(None, [t.facts.item_shape(shape)]))
    elif isinstance(content := getattr(shape, "content", None), Place):
        assert isinstance(content.node, Values)
        if content.node.shape or content.node.dtype == np.uint64:
            t.refuse(f"{content.label} makes no flat array of signed numbers. Use a comprehension.")
        held = [NUMBERS[dtype_kind(content.node.dtype)]]
    else:
        held = [INT if content is None else shape if content.shape else content.element]
    found = [own for item in held for own in members(item)]
    for own in found:
        if not isinstance(own, Number) and (own != NONE.shape or len(found) == 1):
            t.refuse(f"An array cannot hold {own.describe()}. {FLAT}")
    return list(dict.fromkeys(np.dtype(own.cls).type for own in found if isinstance(own, Number)))


def _as_array(t: Scopes, values: Value, kind: type | None = None, copy: bool = False) -> Value:
    def converted(own: Value, wanted: type) -> Value:
        with t.at("as", wanted):
            return t.call(arrays.converted, own, lift(t, wanted))

    def widest(own: Value, kinds: list[type]) -> Value:
        """The items that are there decide, not those that might be."""
        *narrower, top = kinds
        if not narrower:
            return converted(own, top)
        if np.result_type(*kinds).type is not top:
            t.refuse("The type of this array would depend on its items. Give it a dtype.")
        with t.at("holds", top.__name__):
            holds = t.call(arrays.holds, own, lift(t, top)).atom
        return t.branch(holds, partial(converted, own, top), partial(widest, own, narrower))

    def one(own: Value) -> Value:
        shape = own.shape
        if not is_sequence(shape) or shape.cls is DictView:
            t.refuse(f"NumPy is compiled for a list, a tuple or a flat array here, not {own.describe()}. Use list().")
        if is_array(shape) and not copy and kind in (None, _kind(own)):
            return own
        keeps_kind = is_data_list(shape) or masks.is_mask(shape) or shape.cls is np.ndarray
        if isinstance(content := getattr(shape, "content", None), Place) and not isinstance(content.node, Values):
            own = t.call(to_list, own)
        kinds = sorted(_item_kinds(t, own), key=lambda cls: ("biuf".index(np.dtype(cls).kind), np.dtype(cls).itemsize))
        if kind is not None or not kinds:
            return converted(own, kind) if kinds and kind else _blank(t, kind or np.float64, ZERO)
        if isinstance(shape, Bundle) and all(isinstance(item, Number) for item in shape.items):
            return converted(own, np.result_type(*kinds).type)
        if keeps_kind or kinds == [np.float64]:
            return widest(own, kinds)
        # NumPy makes floats of an empty list, whatever it was meant to hold.
        empty = np.array(range(0) if shape.cls is range else []).dtype.type
        filled = t.op(">", sequences.length(t, own), ZERO)
        return t.branch(filled, partial(widest, own, kinds), partial(_blank, t, empty, ZERO))

    with t.at("array", values.shape):
        return t.split(values, one)


def _with_operands(t: Scopes, given: tuple[Value, ...], use: Callable[..., Value | None], *done: Value) -> Value | None:
    """Each as a number or an array, of one type."""
    if not given:
        return use(*done)

    def go_on(own: Value) -> Value | None:
        return _with_operands(t, given[1:], use, *done, own)

    with t.at("operand", len(done)):
        return t.split(
            given[0], lambda own: go_on(own) if isinstance(own.shape, Number) else t.split(_as_array(t, own), go_on)
        )


def _broadcast(t: Scopes, lengths: list[Atom]) -> Atom:
    length = ZERO if ZERO in lengths else lengths[0]
    for other in lengths[1:] if length != ZERO else ():
        length = t.bounded(t.op("select", t.op("==", length, ONE), other, length))
    for own in lengths:
        if own != length:
            fits = t.any_of(t.op("==", own, length), t.op("==", own, ONE))
            t.check(fits, ValueError, "operands could not be broadcast together")
    return length


def _item_by_item(t: Scopes, function: Any, *operands: Value) -> Value:
    kind = _asked(t, function, *operands)
    if function is operator.pow and is_array(operands[0].shape) and _kind(operands[0]) is np.bool_:
        t.refuse("** is not compiled for an array of booleans. Convert it with astype(int).")
    result = _blank(t, kind, _broadcast(t, [sequences.length(t, own) for own in operands if is_array(own.shape)]))
    length = result.slots[1]

    def stretched(own: Value) -> Value:
        if not is_array(own.shape) or own.slots[1] == length:
            return own
        first, count, step = own.slots
        return Value(own.shape, (first, length, t.op("select", t.op("==", count, ONE), ZERO, step)))

    def step(at: Atom) -> None:
        items = [sequences.item(t, own, at) if is_array(own.shape) else own for own in operands]
        if function is np.where:
            _store(t, result, at, t.call(arrays.either, items[0], *(_cast(t, kind, own) for own in items[1:])))
        else:
            _store(t, result, at, t.call(np.power if function is operator.pow else function, *items))

    operands = tuple(map(stretched, operands))
    t.loop(step, ZERO, length)
    return result


@rule(arrays.each)
def _each(t: Scopes, function: Value, /, *operands: Value) -> Value | None:
    return _with_operands(t, operands, partial(_item_by_item, t, lower(t, function)))


@rule(arrays.update)
def _update(t: Scopes, function: Value, array: Value, operand: Value) -> Value | None:
    def one(own: Value) -> None:
        _asked(t, _IN_PLACE[lower(t, function)], array, own)
        result = _item_by_item(t, lower(t, function), array, own)
        fits = t.op("==", sequences.length(t, result), sequences.length(t, array))
        t.check(fits, ValueError, "non-broadcastable output operand")
        t.loop(lambda at: _store(t, array, at, sequences.item(t, result, at)), ZERO, sequences.length(t, array))

    return _with_operands(t, (operand,), one)


def _index_array(t: Scopes, index: Value, use: Callable[[Value], Value]) -> Value:
    """NumPy takes an empty list for no indices, but not an empty array of floats."""
    if is_array(index.shape):
        return use(index)

    def one(own: Value) -> Value:
        if _kind(own) is not np.float64:
            return use(own)
        t.check(t.op("==", sequences.length(t, own), ZERO), IndexError, "indices must be integers or booleans")
        return use(Value(Span(FlatArray(heap.heap(t), Number(np.int64)), np.ndarray), (ZERO, ZERO, ONE)))

    return t.split(_as_array(t, index), one)


@rule(arrays.select)
def _select(t: Scopes, array: Value, index: Value) -> Value:
    return _index_array(t, index, partial(t.call, arrays.taken, array))


@rule(arrays.assign)
def _assign(t: Scopes, array: Value, index: Value, value: Value) -> Value | None:
    def scatter(target: Value, chosen: Value) -> Value:
        def one(own: Value) -> Value:
            is_number = isinstance(own.shape, Number)
            values = _cast(t, _kind(array), own) if is_number else _as_array(t, own, _kind(array), copy=True)
            return t.call(arrays.scatter, target, chosen, values)

        return t.split(value, one)

    def at(key: Value) -> Value | None:
        if key.shape.cls is slice:
            view = sequences.sliced(t, array, *key.items)
            return scatter(view, t.call(range, number(view.slots[1])))
        if isinstance(key.shape, Bundle) and key.shape.cls is tuple and len(key.items) == 1:
            return _assign(t, array, key.items[0], value)
        if is_sequence(key.shape) and not issubclass(key.shape.cls, tuple):
            return _index_array(t, key, lambda own: scatter(array, t.call(arrays.places, array, own)))
        _store(t, array, sequences.position(t, array, key), value)
        return None

    return t.split(index, at)


@rule(arrays.pairwise_sum)
def _pairwise_sum(t: Scopes, array: Value) -> Value:
    own = array if _table(array).buffer.role == "heap" else t.call(arrays.copy, array)
    total = t.op("pairwise_sum", heap.heap(t), *own.slots, Const(_kind(array) is np.float32))
    if t.facts.trapped:
        message = "NumPy may report a floating-point error in this sum. Run under np.errstate(all='ignore')."
        t.check(t.op("<", t.op("abs", total), Const(np.inf)), CompileError, message)
    return Value(_table(array).element, (total,))


rule(arrays.blank)(lambda t, kind, length: _blank(t, lower(t, kind), length.atom))
rule(arrays.store)(lambda t, array, index, value: _store(t, array, index.atom, value))
rule(arrays.shortened)(lambda t, array, length: Value(array.shape, (array.slots[0], t.bounded(length.atom), ONE)))
rule(arrays.cast)(lambda t, kind, value: t.split(kind, lambda own: _cast(t, lower(t, own), value)))
rule(arrays.kind_of)(lambda t, array: t.split(array, lambda own: lift(t, _kind(own))))
rule(arrays.is_float)(lambda t, array: t.split(array, lambda own: constant(issubclass(_kind(own), np.floating))))
rule(arrays.has_kind)(
    lambda t, value, kind: number(t.is_one_of(value, lambda own: np.dtype(own.cls).type is lower(t, kind)))
)
rule(arrays.kind_from)(
    lambda t, function, *operands: t.split_all(operands, lambda *own: lift(t, _asked(t, lower(t, function), *own)))
)
rule(arrays.interpreted)(
    lambda t, function, returns, *given: foreign.interpret(t, lower(t, function), lower(t, returns), [*given], {}, True)
)


def _make(copy: bool, t: Scopes, values: Value, /, dtype: Value = NONE) -> Value:
    return _as_array(t, values, None if dtype == NONE else _dtype(t, dtype), copy)


rule(np.array, np.ndarray.astype)(partial(_make, True))
rule(np.asarray)(partial(_make, False))


@rule(np.full)
def _full(t: Scopes, shape: Value, fill_value: Value, dtype: Value = NONE) -> Value:
    if isinstance(shape.shape, Bundle) and shape.shape.cls is tuple:
        if len(shape.items) == 2 and not any(own.cls is bool for size in shape.items for own in members(size.shape)):
            sizes = [number(numbers.as_index(t, size, "The length of an array")) for size in shape.items]
            return t.call(matrices.full, *sizes, fill_value, dtype)
        shape = shape.items[0] if len(shape.items) == 1 else t.refuse(FLAT)
    if shape.shape.cls is bool:
        t.mismatch("The length of an array must be an integer, not bool.")
    length = number(numbers.as_index(t, shape, "The length of an array"))

    def one(value: Value) -> Value:
        kind = _supported(t, np.dtype(value.shape.cls).type) if dtype == NONE else _dtype(t, dtype)
        return t.call(arrays.filled, length, value, lift(t, kind))

    return t.split(fill_value, one)


@rule(np.full_like)
def _full_like(t: Scopes, a: Value, fill_value: Value, dtype: Value = NONE) -> Value:
    def one(own: Value) -> Value:
        return _full(t, number(sequences.length(t, own)), fill_value, lift(t, _kind(own)) if dtype == NONE else dtype)

    return t.split(_as_array(t, a), one)


for _plain, _like, _value in (
    (np.zeros, np.zeros_like, 0.0),
    (np.empty, np.empty_like, 0.0),
    (np.ones, np.ones_like, 1.0),
):
    rule(_plain)(lambda t, shape, dtype=NONE, *, _value=_value: _full(t, shape, constant(_value), dtype))
    rule(_like)(lambda t, a, dtype=NONE, *, _value=_value: _full_like(t, a, constant(_value), dtype))


def _wide(t: Scopes, value: Value) -> Value:
    if any(own.cls in (np.float32, np.uint64) for own in members(value.shape)):
        t.refuse(f"This is not compiled for {value.describe()}. Convert it with float() or int().")
    return number(numbers.as_float(t, value, "An end of a range"))


@rule(np.arange)
def _arange(t: Scopes, first: Value, second: Value = NONE, /, step: Value = constant(1), dtype: Value = NONE) -> Value:  # noqa: B008
    def one(*ends: Value) -> Value:
        floats = [_wide(t, end) for end in ends]
        if any("float" in end.shape.kinds for end in ends):
            return t.call(arrays.stepped, *floats) if dtype == NONE else t.refuse("Use astype() after this np.arange.")
        kind = np.int64 if dtype == NONE else _dtype(t, dtype)
        if kind in (np.bool_, np.float32):
            t.refuse("Use astype() after this np.arange.")
        t.check(t.op("!=", floats[2].atom, Const(0.0)), ZeroDivisionError, "division by zero")
        return t.call(arrays.converted, t.call(range, *ends), lift(t, kind))

    return t.split_all([constant(0), first, step] if second == NONE else [first, second, step], one)


@rule(np.linspace)
def _linspace(t: Scopes, start: Value, stop: Value, num: Value = constant(50)) -> Value:  # noqa: B008
    return t.call(arrays.spaced, _wide(t, start), _wide(t, stop), number(numbers.as_index(t, num, "num")))


@rule(np.where)
def _where(t: Scopes, condition: Value, /, *choices: Value) -> Value | None:
    if not choices:
        return t.call(np.nonzero, condition)

    def one(*operands: Value) -> Value:
        if len(operands) != 3 or not any(is_array(own.shape) for own in operands):
            t.refuse("np.where is compiled for arrays. For single numbers, write: a if condition else b.")
        return _item_by_item(t, np.where, *operands)

    return _with_operands(t, (condition, *choices), one)


def _joined(t: Scopes, *parts: Value) -> Value:
    if not parts or not all(is_array(part.shape) for part in parts):
        t.mismatch("np.concatenate needs arrays or lists.", ValueError)
    return t.call(arrays.joined, bundle(list(parts)), lift(t, _supported(t, np.result_type(*map(_kind, parts)).type)))


@rule(np.concatenate)
def _concatenate(t: Scopes, parts: Value, /) -> Value | None:
    if not isinstance(parts.shape, Bundle) or not is_sequence(parts.shape):
        t.refuse("np.concatenate is compiled for a fixed number of arrays, as in np.concatenate((a, b)).")
    return _with_operands(t, tuple(parts.items), partial(_joined, t))


def _at_least_flat(t: Scopes, value: Value) -> Value:
    return t.split(value, lambda own: bundle([own]) if isinstance(own.shape, Number) else own)


rule(np.append)(lambda t, arr, values: _concatenate(t, bundle([_at_least_flat(t, own) for own in (arr, values)])))


@rule(np.histogram)
def _histogram(
    t: Scopes,
    a: Value,
    bins: Value = constant(10),  # noqa: B008
    range: Value = NONE,
    *,
    weights: Value = NONE,
) -> Value | None:
    def one(values: Value, edges: Value, factors: Value = NONE) -> Value:
        if not is_array(values.shape) or _kind(values) not in (np.float64, np.int64):
            t.refuse("np.histogram is compiled for a list or an array of float64 or int64. Use astype(float).")
        if factors != NONE and (is_array(edges.shape) or not is_array(factors.shape) or _kind(factors) is np.bool_):
            t.refuse("np.histogram takes weights as a list of numbers, with a number of bins and a range.")
        if not is_array(edges.shape):
            if not isinstance(range.shape, Bundle) or not is_sequence(range.shape) or len(range.items) != 2:
                t.refuse("np.histogram is compiled for a list of edges, or a number of bins and range=(low, high).")
            ends = [_wide(t, end) for end in range.items]
            edges = t.call(arrays.regular_edges, number(numbers.as_index(t, edges, "bins")), *ends)
        return t.call(arrays.histogram, values, edges, factors)

    return _with_operands(t, (a, bins) if weights == NONE else (a, bins, weights), one)


def _on_arrays(function: Any, written: Any, count: int, t: Scopes, /, *given: Value, **options: Value) -> Value | None:
    """The first `count` arguments are made arrays."""
    name = function.__name__
    if count == 1 and "axis" in options and required(t, options["axis"], "axis") in (None, 0, -1):
        del options["axis"]
    try:
        inspect.signature(written).bind(*given, **options)
    except TypeError as error:
        t.refuse(f"NumPy's {name} is not compiled with these arguments: {error}.")
    if len(given) < count:
        t.refuse(f"Give NumPy's {name} its array without a keyword.")
    if name in masks.METHODS and any(map(masks.is_mask, members(given[0].shape))):
        # NumPy leaves these to the methods of a mask, which give Python's numbers.
        return t.split(given[0], lambda own: t.call(masks.METHODS[name] if masks.is_mask(own.shape) else function, own))

    def one(*own: Value) -> Value:
        if not all(is_array(array.shape) for array in own):
            t.refuse(f"NumPy's {name} is compiled for lists and arrays, not for single numbers.")
        return t.call(written, *own, *given[count:], **options)

    return _with_operands(t, given[:count], one)


_SAME_NAME = "mean var std average median ptp count_nonzero cumsum cumprod diff flip sort unique argsort nonzero"
_WRITTEN: dict[Any, Any] = {
    **{getattr(np, name): getattr(arrays, name) for name in f"{_SAME_NAME} flatnonzero copy dot cross isin".split()},
    np.sum: arrays.total,
    np.prod: arrays.product,
    np.any: arrays.any_true,
    np.all: arrays.all_true,
    np.min: arrays.smallest,
    np.amin: arrays.smallest,
    np.max: arrays.largest,
    np.amax: arrays.largest,
    np.linalg.norm: arrays.norm,
    np.matmul: arrays.dot,
    np.inner: arrays.dot,
    np.ndarray.sort: arrays.sort_in_place,
    np.ndarray.tolist: arrays.tolist,
    np.ndarray.fill: arrays.fill,
}
for _function, _written in _WRITTEN.items():
    rule(_function)(partial(_on_arrays, _function, _written, 1 + (_written in (arrays.dot, arrays.cross, arrays.isin))))


def _is_matrix(value: Value) -> bool:
    table = getattr(value.shape, "content", None)
    return value.shape.cls is np.ndarray and isinstance(table, FlatArray) and len(table.shape) == 1


def _product(flat: Rule, t: Scopes, /, *given: Value, **options: Value) -> Value | None:
    """Also of a matrix of the notebook and a flat array, in either order."""
    if given and given[0].shape.cls is matrices.Matrix:
        return t.call(matrices.Matrix.dot, *given, **options)
    if options or len(given) != 2 or sum(map(_is_matrix, given)) != 1:
        return flat.apply(t, list(given), options)
    matrix, other = given if _is_matrix(given[0]) else given[::-1]
    written = arrays.rows_dot if _is_matrix(given[0]) else arrays.columns_dot

    def one(vector: Value) -> Value:
        kind = _supported(t, np.result_type(_kind(matrix), _kind(vector)).type)
        return t.call(written, matrix, constant(_table(matrix).shape[0]), vector, lift(t, kind))

    return t.split(_as_array(t, other), one)


for _function in (np.dot, np.matmul):
    rule(_function)(partial(_product, RULES[id(_function)]))


replace(np.eye, matrices.eye)
replace(np.outer, matrices.outer)
replace(np.linalg.eigvalsh, matrices.eigvalsh)
replace(np.linalg.det, matrices.det)
replace(np.polyfit, matrices.polyfit)
rule(matrices.is_flat)(lambda t, value: number(t.is_one_of(value, is_array)))
rule(matrices.is_matrix)(lambda t, value: number(t.is_one_of(value, lambda own: own.cls is matrices.Matrix)))


def _as_method(function: Any, t: Scopes, /, *given: Value, **options: Value) -> Value:
    return t.call(function, *given, **options)


_METHODS = "sum prod mean var std min max any all argmin argmax argsort cumsum cumprod dot nonzero copy clip round"
for _name in _METHODS.split():
    rule(getattr(np.ndarray, _name))(partial(_as_method, getattr(np, _name)))
