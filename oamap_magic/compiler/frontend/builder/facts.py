"""What only later code can tell: the types at the heads of loops and in local lists.

A round translates the function with what is known so far, and goes over a loop again on the spot until its types
settle. If the round has taught anything new, its code is thrown away. Facts only widen, so this ends.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Hashable
from enum import IntEnum
from types import DynamicClassAttribute, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

from ....errors import CompileError
from ...host.capture import is_histogram
from ...host.errstate import trapped_errors
from ...host.origins import is_library, is_ours
from ...host.sample import SampleInfo
from .shapes import Bundle, Choice, Instance, Local, Member, OneOf, Shape
from .values import AMBIGUOUS, FLOAT, INT, TEXT, UNBOUND, Transient, is_string, members, parts

T = TypeVar("T")


class ArrayCopy(NamedTuple):
    """A copy, so that a run sees one state of an array even if the notebook changes it meanwhile."""

    array: Any
    original: Any


class Storage(IntEnum):
    """Where the objects of a class are kept: in the cheapest way that the code is not found to rule out."""

    VALUES = 0
    """Side by side, like the items of a tuple."""
    HEAP = 1
    """From the end of `__init__` on, since they are changed or asked who they are."""
    HEAP_AT_ONCE = 2
    """Since `__init__` hands them on."""


class Restart(Exception):
    """The types found so far do not hold."""


class Facts:
    def __init__(self) -> None:
        self.changed = False
        self.rounds = 0
        self.carried: dict[int, dict[tuple[int, str], Shape]] = {}
        """For each loop, the variables that it changes."""
        self.may_roll = True
        self.rolled: set[int] = set()
        """The loops over constants that are too long to write out."""
        self.unrolled: set[int] = set()
        """The loops that must be written out all the same, since their turns differ in more than values."""
        self.outputs: dict[Hashable, Any] = {}
        self.output_spec: Any = None
        self.labels: dict[str, int] = {}
        self.buffers: dict[Hashable, Any] = {}
        """Types name buffers, so these last as long as the types do."""
        self.arrays: dict[Hashable, ArrayCopy] = {}
        self.sources: dict[str, list[str]] = {}
        self.read_unbound: set[tuple[int, str]] = set()
        """Variables that are read where they may have no value. No others need outlive the turn that sets them."""
        self.places: dict[Any, None] = {}
        """The places of the data that the code has looked at."""
        self.asked: dict[tuple[Any, str], None] = {}
        """The paths of places, each with a name that `hasattr` asks of it. Every file must give the same answer."""
        self.watched: dict[tuple[Any, str], Callable[[], object]] = {}
        """Ways to read again each variable of the notebook that the code uses."""
        self.lookups: dict[tuple[int, str], tuple[dict[str, Any], str]] = {}
        """The names that the code has looked for in modules, and among the modules."""
        self.stand_ins: dict[type, type] = {}
        """For str and ndarray, the subclass of NumPy's that some values of that type really have."""
        self.storage: dict[type, Storage] = {}
        self.growing: set[object] = set()
        """The displays whose dict or set proves to need keys that vary, or to be changed under several names."""
        self.numbers_replaced = False
        """Whether each replaced record gets a serial number, because the code asks if two are one."""
        self.runs_ahead = False
        """Whether a generator is run further than Python may run it, and so may meet an error that Python does not."""
        self.builds_text = False
        """Whether a string may lie in the heap, and so must be copied if it is to outlive its entry."""
        self.widens_ints = False
        """Whether an int has met a float and become one, so that a float may be spelled otherwise than in Python."""
        self.spells_floats = False
        """Whether that matters."""
        self.changes_arrays = False
        """Whether an array is written to after it is made, so that a view can be told from a copy."""
        self.guesses_views = False
        """Whether that matters."""
        self.has_dimensionless = False
        """Whether the code makes an array without dimensions, whose uses are then checked."""
        self.mixed_tables: set[Hashable] = set()
        """The keys of the buffers that hold a list of the notebook's ints and floats, all as floats."""
        self.keeps_ints = False
        """Whether such lists keep a type for each item instead, because the code shows which is which."""
        self.sample: SampleInfo | None = None
        self.of_sample: set[str] = set()
        """Its attributes whose values the translation rests on. The others are looked up when the kernel runs."""
        self.definitions: dict[Hashable, Any] = {}
        """The source of each function that is inlined, by its code and its file."""
        self.editable_for: dict[Hashable, Any] = {}
        self.editable: list[dict[Any, int]] = []
        """For each `Editable`, the nodes of the numbers that it stands for, with their signs."""
        self.numbers_seen: Counter[Any] = Counter()
        """How often each constant's node has given its value, and not an `Editable`."""
        self.reusable = True
        """Whether the translation rests on nothing but those, the places, and what the function names."""
        self.trapped = trapped_errors()
        """The floating-point errors of NumPy that the kernel must stop at."""
        self._made: dict[Hashable, tuple[Any, object]] = {}
        self._sites: dict[Hashable, int] = {}
        self._tags: dict[Shape, int] = {}
        self._merged: dict[int, int] = {}
        self._items: dict[int, Shape] = {}
        self._mutable: set[int] = set()
        self._attributes: dict[int, dict[str, Shape]] = {}

    def for_running(self) -> "Facts":
        """What filling histograms and collecting need, which holds no reference to a dataset."""
        few = Facts()
        few.outputs, few.labels, few.sources, few.arrays = self.outputs, self.labels, self.sources, self.arrays
        few._tags, few.runs_ahead = self._tags, self.runs_ahead
        return few

    def premises(self) -> Hashable:
        """All that is decided so far about our own functions of records and numbers, apart from their types."""
        return self.trapped, self.numbers_replaced, *(pair for pair in self.storage.items() if is_ours(pair[0]))

    def apart(self) -> "Facts":
        """Those premises and nothing else."""
        own = Facts()
        own.trapped, own.numbers_replaced, own.storage = self.trapped, self.numbers_replaced, dict(self.storage)
        return own

    def forget_types(self) -> None:
        """Those found in a loop may be wider than its turns need once they are written out."""
        self.changed = True
        for found in (self.carried, self.outputs, self.read_unbound, self._merged, self._items, self._mutable):
            found.clear()
        self._attributes.clear()

    def look_up(self, namespace: dict[str, Any], name: str) -> None:
        self.lookups[id(namespace), name] = namespace, name

    def look_at(self, owner: object, name: str) -> None:
        """Record that the translation depends on an attribute of a notebook object, or on its absence."""
        if isinstance(owner, ModuleType):
            self.look_up(vars(owner), name)
        self.reusable &= _is_stored(owner, name) and not is_histogram(owner)

    def once(self, key: Hashable, make: Callable[[], T], alive: object = None) -> T:
        """An object that must be the same one in every round. `alive` is whatever the key holds the id of."""
        found: T = (self._made.get(key) or self._made.setdefault(key, (make(), alive)))[0]
        return found

    def site(self, *path: Hashable) -> int:
        """A number for a spot in the inlined code, the same in every round."""
        return self._sites.setdefault(path, len(self._sites))

    def tag(self, member: Shape) -> int:
        """One number a type, in whichever union, so that widening a union leaves its tag alone."""
        return self._tags.setdefault(member, len(self._tags))

    def all_tags(self) -> frozenset[int]:
        return frozenset(range(len(self._tags)))

    def cell(self, cell: int) -> int:
        while cell in self._merged:
            cell = self._merged[cell]
        return cell

    def item_shape(self, shape: Local) -> Shape | None:
        """None while nothing has been put in the list."""
        return self._items.get(self.cell(shape.cell))

    def admit(self, shape: Local, item: Shape) -> Shape:
        """Widen a list's item type to hold this one too."""
        old = self.item_shape(shape)
        new = item if old is None else self.unify(old, item)
        if new != old:
            self._items[self.cell(shape.cell)] = new
            self.changed = True
        return new

    def declare(self, shape: Local, item: Shape) -> None:
        """For a list that the runtime makes whole, and that meets no other."""
        self._items[shape.cell] = item

    def attributes(self, shape: Instance) -> dict[str, Shape]:
        """In the order in which they lie."""
        return self._attributes.setdefault(self.cell(shape.cell), {})

    def admit_attribute(self, shape: Instance, name: str, item: Shape) -> Shape:
        """Widen an attribute's type to hold this one too."""
        while True:
            old = self.attributes(shape).get(name)
            new = item if old is None else self.unify(old, item)
            # Where objects hold their like, that may have widened this very attribute.
            if self.attributes(shape).get(name) == old:
                self.attributes(shape)[name] = new
                self.changed |= new != old
                return new

    def reachable(self, shape: Shape) -> list[Shape]:
        """A type and all those that its values may hold, also in the heap."""
        found = list(parts(shape))
        for own in found:
            held = (
                self.attributes(own).values()
                if isinstance(own, Instance)
                else [isinstance(own, Local) and self.item_shape(own)]
            )
            found += {part: None for inner in held if inner for part in parts(inner) if part not in found}
        return found

    def is_mutable(self, shape: Local) -> bool:
        return self.cell(shape.cell) in self._mutable

    def mutate(self, shape: Local) -> None:
        if not self.is_mutable(shape):
            self._mutable.add(self.cell(shape.cell))
            self.changed = True

    def unify(self, a: Shape, b: Shape, exact: bool = False) -> Shape:
        """The type that holds both. An int and a float become float, unless `exact` or already told apart."""
        if a == b:
            return a
        if any(isinstance(shape, Transient) or shape == AMBIGUOUS for shape in (a, b)):
            return AMBIGUOUS
        exact = exact or any(INT in members(shape) and FLOAT in members(shape) for shape in (a, b))
        found = list(members(a))
        for member in members(b):
            if member in found:
                continue
            for at, other in enumerate(found):
                if self.alike(other, member, exact):
                    found[at] = self._widen(other, member, exact)
                    break
            else:
                found.append(member)
        return found[0] if len(found) == 1 else OneOf(tuple(found))

    def alike(self, a: Shape, b: Shape, exact: bool = False) -> bool:
        """Whether one type can stand for both, with no tag."""
        if isinstance(a, Bundle) and isinstance(b, Bundle):
            if a.cls is dict and b.cls is dict:
                return a.exact_class is b.exact_class and _joint_keys(a, b) is not None
            return (a.cls, a.exact_class, len(a.items), a.keys) == (b.cls, b.exact_class, len(b.items), b.keys)
        if isinstance(a, Member) and isinstance(b, Member):
            return a.cls is b.cls
        if isinstance(a, Local | Instance) and isinstance(b, Local | Instance):
            return a.python_class is b.python_class
        return (is_string(a) and is_string(b)) or (not exact and {a, b} == {INT, FLOAT})

    def _widen(self, a: Shape, b: Shape, exact: bool) -> Shape:
        if isinstance(a, Bundle) and isinstance(b, Bundle):
            return self._widen_bundle(a, b, exact)
        if isinstance(a, Local) and isinstance(b, Local):
            self._share_cell(a, b)
            return a
        if isinstance(a, Instance) and isinstance(b, Instance):
            self._share_layout(a, b)
            return a
        if isinstance(a, Choice) and isinstance(b, Choice):
            return Choice(a.strings | b.strings)
        if isinstance(a, Member) and isinstance(b, Member):
            return Member(a.enumeration, a.codes and b.codes and a.codes | b.codes)
        return TEXT if is_string(a) else FLOAT

    def _widen_bundle(self, a: Bundle, b: Bundle, exact: bool) -> Shape:
        if a.cls is dict:
            keys = _joint_keys(a, b) or ()
            left, right = (dict(zip(side.keys or (), side.items, strict=True)) for side in (a, b))
            pairs = [(left.get(key, UNBOUND), right.get(key, UNBOUND)) for key in keys]
            return Bundle(dict, tuple(self.unify(x, y, exact) for x, y in pairs), keys, a.exact_class)
        items = tuple(self.unify(x, y, exact) for x, y in zip(a.items, b.items, strict=True))
        return Bundle(a.cls, items, a.keys, a.exact_class)

    def _share_layout(self, a: Instance, b: Instance) -> None:
        if self.cell(a.cell) != self.cell(b.cell):
            attributes = dict(self.attributes(b))
            self._merged[self.cell(b.cell)] = self.cell(a.cell)
            self.changed = True
            for name, item in attributes.items():
                self.admit_attribute(a, name, item)

    def _share_cell(self, a: Local, b: Local) -> None:
        if self.cell(a.cell) == self.cell(b.cell):
            return
        item, mutable = self.item_shape(b), self.is_mutable(b)
        self._merged[self.cell(b.cell)] = self.cell(a.cell)
        self.changed = True
        if mutable:
            self.mutate(a)
        if item is not None:
            self.admit(a, item)


def _is_stored(owner: object, name: str) -> bool:
    """Whether an attribute is read without running the user's code, which might give anything next time."""
    if name.startswith("__") or isinstance(type(owner).__getattribute__, FunctionType):
        return False
    try:
        member = inspect.getattr_static(owner, name)
    except AttributeError:
        hook = vars(owner).get("__getattr__") if isinstance(owner, ModuleType) else None
        hook = hook or getattr(type(owner), "__getattr__", None)
        return hook is None or is_library(hook)
    if isinstance(owner, ModuleType) and name in vars(owner):
        return True
    getter = getattr(member, "fget", None) if isinstance(member, property | DynamicClassAttribute) else None
    return not hasattr(type(member), "__get__") or is_library(getter or type(member))


def _joint_keys(a: Bundle, b: Bundle) -> tuple[Any, ...] | None:
    """The keys of both dicts, in an order that agrees with both; None if there is none."""
    left, right = a.keys or (), b.keys or ()
    if [repr(key) for key in left if key in right] != [repr(key) for key in right if key in left]:
        return None
    joint = list(left)
    for at, key in reversed(list(enumerate(right))):
        if key not in left:
            joint.insert(joint.index(right[at + 1]) if right[at + 1 :] else len(joint), key)
    return tuple(joint)


class Mismatch(CompileError):
    """Python would raise here too. For one member of a union that is a run-time error and not a refusal."""
