"""The paper's array names: from a type to names, and from names and dtypes back to a layout."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from .layout import Lists, Node, Options, Records, Unions, Unreadable, Values
from .types import LazyMapping, List, Option, Primitive, Record, Type, Union

MAX_DEPTH = 64
"""Lists, records, unions and options inside one another."""

MAX_POSSIBILITIES = 127
"""Tags are signed bytes, here as in Arrow and Awkward."""

ENTRY = "entry"
"""The name of an entry, in sources whose arrays have no names of their own."""

BYTE = np.dtype("uint8", metadata={"bytes": True})
"""A uint8 like any other, except that lists of it leave the package as `bytes`."""

# The delimiter, and what a file system or HDF5 would take for a path.
_CODES = "00|25|2D|2F|5C"
_RESERVED = re.compile(rf"[-/\\\0]|%(?={_CODES})")
_ESCAPED = re.compile(rf"%({_CODES})")
_MEMBER = re.compile(r"Ud[1-9][0-9]{0,2}")

# Gives an array, or anything that has its dtype and shape.
Peek = Callable[[str], Any]
_Tree = dict[str, "_Tree"]


class Note(NamedTuple):
    """What the names of arrays cannot say about a record. On an array of uint8, the name "bytes" makes it `BYTE`."""

    name: str | None
    titles: dict[str, str]
    """Every field in order, with its title or an empty string."""


def is_bytes(node: Node) -> bool:
    return isinstance(node, Lists) and isinstance(node.content, Values) and node.content.dtype.metadata == BYTE.metadata


def field_name(name: str, field: str) -> str:
    """The name of a field of the record that is called `name`."""
    return f"{name}-R_{_RESERVED.sub(lambda match: f'%{ord(match[0]):02X}', field)}"


def fields_in(name: str) -> list[str]:
    """The fields that an array's name passes through."""
    return [_field(step) for step in name.split("-")[1:] if step.startswith("R_")]


def _field(step: str) -> str:
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), step[2:])


def check_depth(depth: int, what: str) -> None:
    if depth > MAX_DEPTH:
        shown = what if len(what) < 80 else f"{what[:77]}..."
        raise DataError(f"{shown} is nested too deeply: the limit on depth is {MAX_DEPTH} levels")


def usable_dtype(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    """The dtype in which kernels get an array of this one; None if they cannot."""
    if dtype.kind == "f" and dtype.itemsize == 2:
        return np.dtype("float32")
    if (dtype.kind in "biuf" and dtype.itemsize <= 8) or dtype == np.dtype("S1"):
        return dtype if dtype.isnative else dtype.newbyteorder("=")
    return None


def layout_for(kind: Type, name: str, depth: int = 0) -> Node:
    """The layout that the paper gives to items of this type and name."""
    check_depth(depth, "the schema")
    depth += 1
    match kind:
        case Primitive() if (dtype := usable_dtype(kind.dtype)) is not None:
            return Values(name, dtype, kind.shape)
        case List():
            return Lists(f"{name}-Lo", layout_for(kind.content, f"{name}-Ld", depth))
        case Option():
            return Options(f"{name}-Ov", layout_for(kind.content, f"{name}-Od", depth))
        case Record():
            for key in kind.fields:
                if not isinstance(key, str):
                    raise DataError(f"a field's name must be a string, not {key!r}")
            fields = {key: layout_for(inner, field_name(name, key), depth) for key, inner in kind.fields.items()}
            return Records(fields, kind.name)
        case Union():
            if len(kind.possibilities) > MAX_POSSIBILITIES:
                raise DataError(f"a union has {len(kind.possibilities)} types; the limit is {MAX_POSSIBILITIES}")
            members = (layout_for(inner, f"{name}-Ud{tag}", depth) for tag, inner in enumerate(kind.possibilities, 1))
            return Unions(f"{name}-Ut", f"{name}-Uo", tuple(members))
    raise DataError(f"{kind!r} cannot be stored in arrays")


def named_nodes(node: Node, name: str) -> Iterator[tuple[str, Node]]:
    """A node and all under it, each with the name that the paper gives its items."""
    yield name, node
    match node:
        case Lists() | Options():
            yield from named_nodes(node.content, f"{name}-{'Ld' if isinstance(node, Lists) else 'Od'}")
        case Unions():
            for tag, content in enumerate(node.contents, 1):
                yield from named_nodes(content, f"{name}-Ud{tag}")
        case Records():
            for key, field in node.fields.items():
                yield from named_nodes(field, field_name(name, key))


def layout_from(names: Iterable[str], name: str, peek: Peek, notes: Mapping[str, Note]) -> Node:
    """The layout of the items called `name`. Names are checked now; a field's arrays are looked at on first use."""
    tree: _Tree = {}
    for found in names:
        if found == name or found.startswith(f"{name}-"):
            steps = found[len(name) :].split("-")[1:]
            check_depth(len(steps) - 1, f"array {found!r}")
            branch = tree
            for step in steps:
                if not step:
                    raise DataError(f"array {found!r} is not named by the rules: it has a stray '-'")
                branch = branch.setdefault(step, {})
            branch[""] = {}
    return _plan(tree, name, peek, notes)()


def _plan(tree: _Tree, name: str, peek: Peek, notes: Mapping[str, Note]) -> Callable[[], Node]:
    """Check the names under `name`, and return what makes its node."""

    def inner(step: str) -> Callable[[], Node]:
        return _plan(tree.get(step, {}), f"{name}-{step}", peek, notes)

    def expect(array: str, *others: str) -> None:
        if "" not in tree.get(array, {}):
            raise DataError(f"array {f'{name}-{array}'!r} is missing")
        strays = [_example(tree[step], name, step) for step in tree if step not in (array, *others)]
        for leaf in {array, "Uo"} & set(tree):
            strays += [_example(rest, f"{name}-{leaf}", step) for step, rest in tree[leaf].items() if step]
        if strays:
            raise DataError(f"array {strays[0]!r} does not belong with {f'{name}-{array}'!r}")

    if not tree:
        raise DataError(f"array {name!r} is missing")
    if set(tree) == {""}:
        return lambda: _values(name, peek(name), notes.get(name))
    if "Lo" in tree or "Ld" in tree:
        expect("Lo", "Ld")
        content = inner("Ld")
        return lambda: Lists(f"{name}-Lo", content())
    if "Ov" in tree or "Od" in tree:
        expect("Ov", "Od")
        content = inner("Od")
        return lambda: Options(f"{name}-Ov", content())
    tags = [int(step[2:]) for step in tree if _MEMBER.fullmatch(step)]
    if tags or "Ut" in tree or "Uo" in tree:
        steps = [f"Ud{tag}" for tag in range(1, min(max(tags, default=1), MAX_POSSIBILITIES) + 1)]
        expect("Ut", "Uo", *steps)
        members = [inner(step) for step in steps]
        return lambda: Unions(f"{name}-Ut", f"{name}-Uo", tuple(member() for member in members))
    if "Re" in tree:
        expect("Re")
        return lambda: Records({}, notes[name].name if name in notes else None)
    for step, rest in sorted(tree.items(), key=lambda item: not item[0]):
        if not step.startswith("R_"):
            raise DataError(
                f"array {_example(rest, name, step)!r} is not named by the rules: after {name!r} come the fields "
                "of a record (-R_field, with any '-' in the field written %2D), a list, a union or an option"
            )
    fields = {_field(step): inner(step) for step in tree}
    if len(fields) < len(tree):
        raise DataError(f"two arrays under {name!r} spell the same field")
    numbered = [str(number) for number in range(len(fields))]
    # Stores that sort their names would put a tuple's "10" before its "2".
    order = numbered if set(numbered) == set(fields) else list(fields)
    note = notes.get(name, Note(None, {}))
    for key in note.titles.keys() - fields.keys():
        raise DataError(f"array {field_name(name, key)!r} is missing, or all the arrays that start with that name")
    titles = {key: title for key, title in note.titles.items() if title}
    return lambda: Records(LazyMapping([*note.titles, *order], lambda key: fields[key]()), note.name, titles=titles)


def _example(tree: _Tree, name: str, step: str) -> str:
    """The full name of one array that lies at or under this step."""
    return _example(next(iter(tree.values())), f"{name}-{step}", next(iter(tree))) if step else name


def _values(name: str, array: Any, note: Note | None) -> Node:
    dtype = usable_dtype(array.dtype)
    if dtype is None:
        return Unreadable(str(array.dtype), f"array {name!r} holds {array.dtype}, not numbers, booleans or 'S1'")
    return Values(name, BYTE if note and note.name == "bytes" and dtype == BYTE else dtype, tuple(array.shape[1:]))
