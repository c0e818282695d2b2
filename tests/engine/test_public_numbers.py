"""Every kind of number in every public file comes out of a compiled function as it does out of the proxies."""

import runpy
from dataclasses import dataclass, replace
from string import Template

import pytest
import uproot

import oamap_magic as oam

MOST_ENTRIES = 10
LEAVES_A_KERNEL = 40
SHARES = 4
EACH, PRESENT = "for $index, $item in enumerate($value):", "if ($item := $value) is not None:"


@dataclass(frozen=True)
class Leaf:
    """The way from an entry to numbers: fields, positions in tuples, loops and tests."""

    steps: tuple = ()
    kind: tuple = ()
    """The nesting and the dtype, without names."""

    def then(self, step, kind):
        # A record that is not directly in a list, an option or a union adds only to its columns' names.
        idle = kind == "record" and self.kind[-1:] in ((), ("record",))
        return Leaf((*self.steps, step), self.kind if idle else (*self.kind, kind))


def leaves(type_, way):
    match type_:
        case oam.Primitive() if type_.dtype.kind != "S":
            for size in type_.shape:
                way = way.then(EACH, size)
            yield replace(way, kind=(*way.kind, type_.dtype.name))
        case oam.List():
            yield from leaves(type_.content, way.then(EACH, "list"))
        case oam.Option():
            yield from leaves(type_.content, way.then(PRESENT, "option"))
        case oam.Union():
            for member in type_.possibilities:
                test = f"if isinstance($item := $value, {member!r}):"
                yield from leaves(member, way.then(test, "union"))
        case oam.Record():
            is_tuple = list(type_.fields) == [str(n) for n in range(len(type_.fields))]
            for name, field in type_.fields.items():
                yield from leaves(field, way.then([int(name) if is_tuple else name], "tuple" if is_tuple else "record"))


def statements(number, leaf):
    """Yield each number in the slot for its type, so that none is converted, after its leaf and its position."""
    value, depth, position = "event", 1, "0"
    for step in leaf.steps:
        if isinstance(step, list):
            value += repr(step)
            continue
        item = f"x{number}_{depth}"
        yield "    " * depth + Template(step).substitute(item=item, value=value, index=f"i{depth}")
        value, depth, position = item, depth + 1, f"i{depth}" if step == EACH else position
    slots = {"b": f"{value}, 0, 0.0", "f": f"False, 0, {value}"}.get(leaf.kind[-1][0], f"False, {value}, 0.0")
    yield "    " * depth + f"yield {number}, {position}, {slots}"


def source(chosen):
    body = [line for number, leaf in enumerate(chosen) for line in statements(number, leaf)]
    head = ["from oamap_magic import List, Option, Primitive, Record, Union", "def numbers(event):"]
    return "\n".join([*head, *body, "    yield -1, 0, False, 0, 0.0", ""])


def on_proxies(chosen, events):
    namespace = {}
    exec(source(chosen), namespace)
    return [row for event in events for row in namespace["numbers"](event)]


def compiled(chosen, events, folder):
    path = folder / f"numbers{len(list(folder.iterdir()))}.py"
    path.write_text(source(chosen))
    return oam.to_python(oam.collect(runpy.run_path(str(path))["numbers"], events))


def check(chosen, events, folder):
    """Gives the count of numbers compared."""
    fitting, count = [], 0
    for leaf in chosen:
        if leaf.kind[-1] == "uint64" and any(row[3] >= 2**63 for row in on_proxies([leaf], events)):
            with pytest.raises(OverflowError):
                compiled([leaf], events, folder)
        else:
            fitting.append(leaf)
    for start in range(0, len(fitting), LEAVES_A_KERNEL):
        batch = fitting[start : start + LEAVES_A_KERNEL]
        expected = on_proxies(batch, events)
        # A repr tells True from 1 and -0.0 from 0.0, and makes NaN equal to itself.
        for found, row in zip(compiled(batch, events, folder), expected, strict=True):
            assert repr(found) == repr(row), batch[row[0]].steps
        count += len(expected) - len(events)
    return count


def readable(leaf, events):
    """None for a branch that proves unreadable only when it is touched, as it does in uproot."""
    try:
        return on_proxies([leaf], events)
    except oam.DataError:
        return None


def one_of_each_kind(events):
    """Where there is a choice, a leaf that holds more than zeros."""
    chosen, settled = {}, set()
    for leaf in leaves(oam.schema(events).content, Leaf()):
        if leaf.kind not in settled and (rows := readable(leaf, events)) is not None:
            chosen.setdefault(leaf.kind, leaf)
            if any(any(row[2:]) for row in rows):
                chosen[leaf.kind] = leaf
                settled.add(leaf.kind)
    return list(chosen.values())


def datasets(path):
    if path.suffix == ".parquet":
        return [] if "malformed" in path.name else [oam.open(path)]
    with uproot.open(path, handler=uproot.MemmapSource) as file:
        kinds = file.classnames(cycle=False)
    return [oam.open(path, name) for name, kind in kinds.items() if kind in ("TTree", "TNtuple", "ROOT::RNTuple")]


@pytest.mark.parametrize("share", range(SHARES))
def test_each_kind_of_leaf_of_each_file(public_data, tmp_path, share):
    count = 0
    for path in sorted([*public_data.glob("*/*.root"), *public_data.glob("*/*.parquet")])[share::SHARES]:
        for dataset in datasets(path):
            events = dataset[-MOST_ENTRIES:]
            count += check(one_of_each_kind(events), events, tmp_path)
    assert count > 1000
