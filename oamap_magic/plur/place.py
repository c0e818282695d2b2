"""Places: the nodes of a layout as reached from its root. A place and an index make an object."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

from ..errors import DataError, did_you_mean
from .hints import habit_hint, vector_hint
from .layout import Links, Lists, Node, Options, Records, Unions, Unreadable, node_type
from .types import Type

# The way from entries down to a place's items: (offsets column, 0) enters a list, (tags column, tag) a union.
Level = tuple[tuple[str, int], ...]
# The calls that lead from the root to a place: a field's name, or the number of a content.
Path = tuple[str | int, ...]


class Place:
    """One node of one dataset. Each is made once, so `is` tells whether two are the same."""

    def __init__(self, node: Node, label: str = "event") -> None:
        self.node = node
        self.label = label
        self.root = self
        self.level: Level = ()
        self.path: Path = ()
        self.notes: dict[Hashable, Any] = {}
        """What other layers have worked out from it, to last as long as it does."""
        self._children: dict[str | int, Place] = {}

    @cached_property
    def type(self) -> Type:
        return node_type(self.node)

    @property
    def content(self) -> "Place":
        """The items of a list, the value of an option, or the target of a link."""
        return self.member(0)

    def member(self, number: int) -> "Place":
        """The content that has this number, counting from 0."""
        if number not in self._children:
            match self.node:
                case Lists(offsets, content):
                    self._adopt(number, content, self.label, ((offsets, 0),))
                case Unions(tags, _, contents):
                    self._adopt(number, contents[number], self.label, ((tags, number + 1),))
                case Options(_, content):
                    self._adopt(number, content, self.label)
                case Links(_, target):
                    self._children[number] = self.root.follow(target).content
                case _:
                    raise TypeError(f"{self.label} has no content")
        return self._children[number]

    def field_names(self) -> tuple[str, ...]:
        """The names that `field` accepts."""
        return self._field_names

    @cached_property
    def _field_names(self) -> tuple[str, ...]:
        match self.node:
            case Records():
                return (*self.node.fields, *self.node.links)
            case Lists() | Options() | Links():
                return self.content.field_names()
            case Unions():
                first, *others = (self.member(number).field_names() for number in range(len(self.node.contents)))
                return tuple(name for name in first if all(name in other for other in others))
        return ()

    def has_field(self, name: str) -> bool:
        if isinstance(self.node, Records):
            return name in self.node.fields or name in self.node.links
        return name in self.field_names()

    def no_field(self, name: str) -> str:
        """The message for a name that `field` does not accept."""
        names = self.field_names()
        hint = habit_hint(name) or vector_hint(name, names) or did_you_mean(name, names)
        return f"{self.label} has no field {name!r}.{hint}"

    def field(self, name: str) -> "Place":
        """A record's field; elsewhere the projection, which has the same structure with that field inside."""
        if name not in self._children:
            if not self.has_field(name):
                raise AttributeError(self.no_field(name))
            label = f"{self.label}.{name}" if self.path else name
            if not isinstance(self.node, Records):
                return self._project(name, label)
            node = self.node.fields[name] if name in self.node.fields else self.node.links[name]
            if isinstance(node, Unreadable):
                raise DataError(f"{label} cannot be read: {node.reason}")
            self._adopt(name, node, label)
        return self._children[name]

    def follow(self, path: Path) -> "Place":
        place = self
        for step in path:
            place = place.field(step) if isinstance(step, str) else place.member(step)
        return place

    def _project(self, name: str, label: str) -> "Place":
        count = len(self.node.contents) if isinstance(self.node, Unions) else 1
        inner = [self.member(number).field(name) for number in range(count)]
        node = self.node
        match node:
            case Lists():
                node = Lists(node.offsets, inner[0].node)
            case Options():
                node = Options(node.valid, inner[0].node)
            case Unions():
                node = Unions(node.tags, node.offsets, tuple(place.node for place in inner))
        projection = self._child(name, node, label, ())
        # The contents are the original places, so that a record is itself by whichever way it is reached.
        projection._children.update(dict[str | int, Place](enumerate(inner)))
        return self._children.setdefault(name, projection)

    def _adopt(self, step: str | int, node: Node, label: str, deeper: Level = ()) -> None:
        self._children.setdefault(step, self._child(step, node, label, deeper))

    def _child(self, step: str | int, node: Node, label: str, deeper: Level) -> "Place":
        child = Place(node, label)
        child.root, child.level, child.path = self.root, self.level + deeper, (*self.path, step)
        return child

    def __repr__(self) -> str:
        return f"<Place {self.label}>"
