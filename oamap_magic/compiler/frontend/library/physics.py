"""The steps of `oam.replace`, `oam.uniform` and `oam.normal` that cannot be written in the language."""

from functools import partial

from ....physics import marks, random
from ....proxy import records
from ...ir.tree import Atom, Const
from ..builder import enums
from ..builder.lifting import lift
from ..builder.scopes import Scopes
from ..builder.shapes import Choice, Item, Number, Static
from ..builder.values import NONE, Value, bundle, is_replaced, is_string, is_transient, number, replaced, unpacked
from ..semantics import heap, numbers
from .table import rule


@rule(records.replace)
def _replace(t: Scopes, record: Value, /, **fields: Value) -> Value:
    for name, value in fields.items():
        if name.startswith("_"):
            t.mismatch(records.UNDERSCORE)
        if is_transient(value.shape):
            t.refuse(f"A field of a record cannot be {value.describe()}.")
    changes = {name: t.narrowed(value) for name, value in fields.items()}

    def one(member: Value) -> Value:
        if not isinstance(member.shape, Item) and not is_replaced(member.shape):
            if isinstance(member.shape, Static) and member != NONE:
                t.refuse("replace is compiled for the records that the function is given. Call it before the function.")
            t.mismatch(records.not_a_record(member.describe()))
        original, earlier = unpacked(member)
        # No two lists of an event lie at one position, so that of a new one tells this record from all others.
        serial = t.op("new_list", heap.heap(t), Const(0)) if t.facts.numbers_replaced else Const(0)
        return replaced(original, serial, earlier | changes)

    return t.split(record, one)


@rule(marks.replaced_names)
def _replaced_names(t: Scopes, value: Value) -> Value:
    def one(member: Value) -> Value:
        shape = member.shape
        return lift(t, marks.replaced_names(shape.object) if isinstance(shape, Static) else tuple(unpacked(member)[1]))

    return t.split(value, one)


@rule(random.draw)
def _draw(t: Scopes, first: Value, keys: Value) -> Value:
    if not keys.items:
        t.mismatch(random.NO_KEYS)
    state = first.atom
    for key in keys.items:
        state = t.split(enums.content(t, key), partial(_with_key, t, state)).atom
    return number(t.bounded(t.op("&", t.op(">>", state, Const(11)), Const(2**53 - 1)), 0, 2**53 - 1))


def _with_key(t: Scopes, state: Atom, key: Value) -> Value:
    shape = key.shape
    if isinstance(shape, Number):
        atom = numbers.cast(t, key.atom, "int") if shape.kind == "bool" else key.atom
        return number(t.op(f"philox_of_{atom.kind}", atom, state))
    if isinstance(shape, Choice):
        word, sort = t.each_string(key, partial(_counter, t)).slots
    elif isinstance(shape, Static) and numbers.is_numeric(shape):
        word, sort = _counter(t, shape.object).slots
    elif is_string(shape):
        t.refuse("A string that is a key of a random number must be a constant.")
    else:
        wrong = t.refuse if isinstance(shape, Static) and key != NONE else t.mismatch
        wrong(f"The keys of a random number are ints, floats and constant strings, not {key.describe()}.")
    return number(t.op("philox", word, sort, state))


def _counter(t: Scopes, key: str | int) -> Value:
    try:
        word, sort = random.counter_for(key)
    except OverflowError as error:
        t.fail(OverflowError, str(error))
    return bundle([number(Const(word - (word >> 63 << 64))), number(Const(sort))])


rule(random.normal_quantile)(lambda t, p: number(t.op("normal_quantile", p.atom)))
