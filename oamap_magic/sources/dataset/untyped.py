"""Places at which a file has no value to tell a type by, as in lists that are all empty."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from ...errors import DataError
from ...plur.layout import Lists, Node, Options, Records, Unions, Untyped, Values
from ...plur.slicing import Array, blank_columns, own_columns, walk
from ...plur.types import LazyMapping
from .catalog import Enter, Origin, Path, bare

Others = Callable[[], Iterable[Node]]


def completed(layout: Node, others: Others) -> Node:
    """With the types that other files have there. They are opened only when such a field is used."""
    if not isinstance(layout, Records):
        return _completed(layout, others)

    @cache
    def alone(name: str) -> Records:
        found = _completed(Records({name: layout.fields[name]}, titles=layout.titles), others)
        assert isinstance(found, Records)
        return found

    def title(name: str) -> str:
        return layout.titles.get(name) or alone(name).titles.get(name, "")

    fields = LazyMapping(layout.fields, lambda name: alone(name).fields[name])
    return replace(layout, fields=fields, titles=LazyMapping(layout.fields, title))


def _completed(node: Node, others: Others) -> Node:
    layouts = iter(others())
    while any(isinstance(inner, Untyped) for inner in walk(node)) and (other := next(layouts, None)):
        node = _merged(node, other)
    return node


def _merged(node: Node, other: Node) -> Node:
    match node, bare(other):
        case Untyped(), _:
            return other
        case Options(valid, content), inner:
            return Options(valid, _merged(content, inner))
        case Lists(offsets, content), Lists(content=inner):
            return Lists(offsets, _merged(content, inner))
        case Records() as records, Records(fields=theirs, titles=titles):
            fields = {key: _merged(own, theirs[key]) if key in theirs else own for key, own in records.fields.items()}
            taken = {key: titles[key] for key in titles if key in fields and _is_untyped(records.fields[key])}
            return replace(records, fields=fields, titles={**records.titles, **taken})
    return node


def _is_untyped(node: Node) -> bool:
    return _is_untyped(node.content) if isinstance(node, Lists | Options) else isinstance(node, Untyped)


def placeholders(refusal: str, origin: Origin, rest: Path, _: range, slots: Array) -> Array:
    """A column of the dataset, for slots that hold no value. `rest` leads from them to its node."""
    node = origin.node
    if len(slots) and isinstance(node, Unions) and Enter.LIST not in rest:
        raise DataError(refusal)
    count = len(slots) if all(isinstance(step, str) or step is Enter.OPTION for step in rest) else 0
    blank = blank_columns(node)[own_columns(node)[origin.position]]
    shape = node.shape if isinstance(node, Values) else ()
    return np.zeros((count + len(blank), *shape), blank.dtype)
