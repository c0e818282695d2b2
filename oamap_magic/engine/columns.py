"""The quick look: the function that histograms a column, written out so that it compiles as a user's would."""

import hashlib
import linecache
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ..plur.layout import Links, Lists, Options, Records, Unions, Values
from ..plur.place import Path, Place
from ..proxy.entry_lists import from_entry_lists
from ..proxy.levels import EntryList
from ..proxy.lists import ListProxy

Step = str | int | None
"""A field to take; 0 to enter a list; None to skip what is missing."""

# ROOT's title for a branch that was given none: `Muon_pt[nMuon]/F`.
_LEAF_LIST = re.compile(r"[\w.]+(\[\w*\])*(/\w)?")


def loop_over(columns: Sequence[Any]) -> tuple[Callable[..., Any], ListProxy]:
    """A function that yields the values of one column or the pairs of two, and the events to run it over."""
    if not 1 <= len(columns) <= 2:
        raise TypeError(f"a histogram takes one column or two, not {len(columns)}")
    for column in columns:
        if not isinstance(column, ListProxy):
            raise TypeError(f"expected a column of the data, such as events.Muon.pt, not {type(column).__name__}")
    fields, entry_lists = zip(*map(_origin, columns), strict=True)
    if len(columns) == 2 and not _same_items(*entry_lists):
        raise ValueError("the two columns must be of the same events, such as events.Muon.eta and events.Muon.phi")
    data = from_entry_lists(entry_lists[0])
    steps = []
    for own in fields:
        first, *others = {tuple(_steps(place, own)) for place in data._oamap_places_()}
        if others:
            raise TypeError("the parts of this list are not nested alike; write a function that yields its values")
        steps.append(list(first))
    places = [column._oamap_places_()[0] for column in columns]
    names = [place.label if place.path else "value" for place in places]
    function = _compiled(_source(steps, " and ".join(names)))
    function.__name__ = ", ".join(names)
    function.axis_labels = tuple(_title(place) or name for place, name in zip(places, names, strict=True))
    return function, data


def _origin(column: ListProxy) -> tuple[Path, list[EntryList]]:
    """The fields that were taken to get a column, and the items that they were taken of."""
    paths = [place.path for place in column._oamap_places_()]
    depth = 0
    while all(
        len(path) > depth and isinstance(path[~depth], str) and path[~depth] == paths[0][~depth] for path in paths
    ):
        depth += 1
    return paths[0][len(paths[0]) - depth :], [
        replace(one, places=tuple(place.root.follow(place.path[: len(place.path) - depth]) for place in one.places))
        for one in column._oamap_entry_lists_()
    ]


def _same_items(these: list[EntryList], those: list[EntryList]) -> bool:
    def same(a: Any, b: Any) -> bool:
        return a is b or (a == b if isinstance(a, range) and isinstance(b, range) else np.array_equal(a, b))

    return len(these) == len(those) and all(
        (a.part, a.places) == (b.part, b.places)
        and all(map(same, (a.entries, a.ordinals, a.tags), (b.entries, b.ordinals, b.tags)))
        for a, b in zip(these, those, strict=True)
    )


def _steps(place: Place, fields: Path) -> list[Step]:
    node = place.node
    if isinstance(node, Lists) and not node.is_string:
        return [0, *_steps(place.content, fields)]
    if isinstance(node, Options | Links):
        return [None, *_steps(place.content, fields)]
    if fields:
        return [fields[0], *_steps(place.field(str(fields[0])), fields[1:])]
    if isinstance(node, Records | Unions) and (names := place.field_names()):
        raise TypeError(f"{place.label} holds records, not numbers; take one field, such as {names[0]!r}")
    return [0] * len(node.shape) if isinstance(node, Values) else []


def _source(steps: list[list[Step]], names: str) -> str:
    """Lists at the same depth are gone through side by side, and a shallower value goes with each deeper one."""
    lines, values, indent, numbers = ["def column(item):"], ["item"] * len(steps), "    ", count()
    while any(steps):
        for axis, own in enumerate(steps):
            while own and own[0] != 0:
                if (step := own.pop(0)) is None:
                    lines += [
                        f"{indent}{(name := f'x{next(numbers)}')} = {values[axis]}",
                        f"{indent}if {name} is not None:",
                    ]
                    values[axis], indent = name, indent + "    "
                else:
                    values[axis] += f"[{step!r}]"
        entering = [axis for axis, own in enumerate(steps) if own]
        lists = list(dict.fromkeys(values[axis] for axis in entering))
        items = {one: f"x{next(numbers)}" for one in lists}
        if len(lists) == 2:
            problem = f"{names} differ in length, so their values make no pairs"
            lines += [f"{indent}if len({lists[0]}) != len({lists[1]}):", f"{indent}    raise ValueError({problem!r})"]
        if lists:
            over = lists[0] if len(lists) == 1 else f"zip({', '.join(lists)})"
            lines.append(f"{indent}for {', '.join(items.values())} in {over}:")
            indent += "    "
        for axis in entering:
            values[axis] = items[values[axis]]
            del steps[axis][0]
    return "\n".join([*lines, f"{indent}yield {', '.join(values)}", ""])


def _compiled(source: str) -> Any:
    filename = f"<oam.hist {hashlib.sha256(source.encode()).hexdigest()[:12]}>"
    linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename
    namespace: dict[str, Any] = {"__name__": "__main__"}
    exec(compile(source, filename, "exec"), namespace)
    return namespace["column"]


def _title(place: Place) -> str:
    """What the file says of the branch. A grouped field has it under the branch's own name."""
    names = [step for step in place.path if isinstance(step, str)]
    if not names or not isinstance(place.path[-1], str):
        return ""
    parent = place.root.follow(place.path[:-1])
    while isinstance(parent.node, Lists | Options | Links):
        parent = parent.content
    for node, name in (
        (parent.node, names[-1]),
        (place.root.node, "_".join(names)),
        (place.root.node, ".".join(names)),
    ):
        title = node.titles.get(name, "") if isinstance(node, Records) else ""
        if title and not (_LEAF_LIST.fullmatch(title) and ("/" in title or "[" in title or title == name)):
            return title
    return ""
