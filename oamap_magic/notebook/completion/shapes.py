"""What the completer knows of a value, and what follows from it without reading data or calling anything."""

import inspect
from dataclasses import dataclass
from types import MemberDescriptorType
from typing import cast

from ...compiler.host.sample import SampleInfo
from ...engine.samples.sample import Sample, checked, infos
from ...errors import DataError
from ...physics.fourvector import FourVector
from ...plur.layout import Links, Lists, Options, Records, Unions
from ...plur.place import Place
from ...proxy.entry_lists import place_of
from ...proxy.lists import ListProxy
from ...proxy.records import RecordProxy


@dataclass(frozen=True)
class Many:
    """A list of the data, or any iterable made from one."""

    item: "Shapes"
    projects: bool = False
    """Whether it is a proxy, on which a field's name gives that field of every item."""


@dataclass(frozen=True)
class Row:
    """A tuple."""

    items: tuple["Shapes", ...]


@dataclass(frozen=True, eq=False)
class Live:
    """An object of the notebook that may hold data, such as a dict of datasets."""

    value: object


@dataclass(frozen=True)
class Momentum:
    """A sum of particles."""


# A Place here is always a record's. Numbers, strings and whatever is unknown have no shapes.
Shape = Place | Many | Row | Live | Momentum
Shapes = tuple[Shape, ...]


def either(*alternatives: Shapes) -> Shapes:
    return tuple(dict.fromkeys(shape for shapes in alternatives for shape in shapes))


def at(place: Place) -> Shapes:
    """The shapes of the items at a place."""
    match place.node:
        case Records() as node if node.is_tuple:
            return (Row(tuple(_field(place, name) for name in node.fields)),)
        case Records():
            return (place,)
        case Lists() as node if not node.is_string:
            return (Many(at(place.content), projects=True),)
        case Options() | Links():
            return at(place.content)
        case Unions() as node:
            return either(*(at(place.member(number)) for number in range(len(node.contents))))
    return ()


def of(value: object) -> Shapes:
    """The shapes of an object. It goes by `type`, since even `isinstance` can run a property."""
    if issubclass(type(value), RecordProxy):
        return at(place_of(value))
    if issubclass(type(value), ListProxy):
        return (Many(either(*map(at, cast(ListProxy, value)._oamap_places_())), projects=True),)
    return (Momentum(),) if type(value) is FourVector else (Live(value),)


def arguments_for(data: Shapes) -> tuple[Shapes, dict[str, Shapes]]:
    """What a run over this gives its function: an element, and for a dict of samples the `sample` too."""
    match data:
        case (Live(given),) if type(given) is dict and given and all(map(_is_sample, given.items())):
            samples = checked(given)
            events = either(*(element(of(sample.data)) for sample in samples.values()))
            return events, {"sample": tuple(map(Live, infos(samples).values()))}
    return element(data), {}


def _is_sample(item: tuple[object, object]) -> bool:
    name, value = item
    return type(name) is str and bool(name) and (type(value) is Sample or issubclass(type(value), ListProxy))


def names(shapes: Shapes) -> list[str]:
    """The fields of any of the alternatives."""
    found: list[str] = []
    for shape in shapes:
        match shape:
            case Place():
                found += shape.field_names()
            case Many(item, projects=True):
                found += names(item)
            case Live(value) if type(value) is SampleInfo:
                found += [name for name in vars(value) if not name.startswith("_")]
            case Momentum():
                found += [name for name in dir(FourVector) if not name.startswith("_")]
    return list(dict.fromkeys(found))


def attribute(shapes: Shapes, name: str) -> Shapes:
    return either(*(_attribute(shape, name) for shape in shapes))


def _attribute(shape: Shape, name: str) -> Shapes:
    match shape:
        case Place():
            return _field(shape, name)
        case Many(item, projects=True):
            return (Many(attribute(item, name), projects=True),)
        case Live(value):
            found = inspect.getattr_static(value, name, None)
            if type(found) is MemberDescriptorType:
                try:
                    found = found.__get__(value)
                except (AttributeError, TypeError):
                    return ()
            return of(found)
    return ()


def _field(place: Place, name: str) -> Shapes:
    try:
        return at(place.field(name)) if place.has_field(name) else ()
    except DataError:
        return ()


def element(shapes: Shapes, key: object = None) -> Shapes:
    """What a subscript gives; with no key, what a loop or an unknown index gives."""
    return either(*(_element(shape, key) for shape in shapes))


def _element(shape: Shape, key: object) -> Shapes:
    match shape:
        case Live(value):
            return _live_element(value, key)
        case _ if isinstance(key, str):
            return _attribute(shape, key)
        case Many(item):
            return item
        case Row(items):
            return items[key] if isinstance(key, int) and -len(items) <= key < len(items) else either(*items)
    return ()


def _live_element(container: object, key: object) -> Shapes:
    # Exact types only: a subclass may run anything when it is indexed.
    if type(container) is dict:
        return of(container.get(key) if key is not None else next(iter(container.values()), None))
    if (type(container) is list or type(container) is tuple) and container:
        return of(container[key if isinstance(key, int) and -len(container) <= key < len(container) else 0])
    return ()


def total(left: Shapes, right: Shapes) -> Shapes:
    """What `+` gives."""
    both = left + right
    if lists := [shape for shape in both if isinstance(shape, Many)]:
        return (Many(either(*(shape.item for shape in lists)), all(shape.projects for shape in lists)),)
    return (Momentum(),) if any(isinstance(shape, Place | Momentum) for shape in both) else ()
