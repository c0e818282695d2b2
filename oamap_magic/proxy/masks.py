"""Masks: a column compared with one value, item by item."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..plur.layout import Links, Lists, Options, Unions, Values
from ..plur.place import Place
from .bulk import numbers_of, objects_of
from .levels import Block, as_subscript

Test = Callable[[Any, Any], Any]
Kind = Literal["number", "string", "lists of numbers", "lists of strings", "other"]

NO_TRUTH = (
    "A mask is neither true nor false. Use any(mask) or all(mask); and combine masks with &, | and ~, "
    "as in (20 < pt) & (pt < 50), not with 'and', 'or', 'not' or a chained comparison."
)
BOOL_INDEX = (
    "A single True or False is no mask. Two lists compare as wholes, so for a mask compare a column with one value, "
    "or the numpy.asarray of both columns. If item 0 or 1 is meant, use int()."
)
NOT_MASKS = "&, |, ^ and ~ take masks or columns of booleans. Put each comparison in brackets: (pt > 20) & (pt < 50)."
_SHOWN = 10


class Bitwise:
    """`&`, `|`, `^` and `~`, for lists of booleans."""

    __slots__ = ()
    # Above that of NumPy's scalars and below that of its arrays, so only the scalars leave an operator to us.
    __array_priority__ = -1.0

    def __and__(self, other: object) -> Any:
        return _combine(operator.and_, self, other)

    def __or__(self, other: object) -> Any:
        return _combine(operator.or_, self, other)

    def __xor__(self, other: object) -> Any:
        return _combine(operator.xor, self, other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> "Mask":
        return Mask(~_booleans(self))


class Mask(Bitwise, Sequence[bool]):
    """One boolean for each item of a list. As a subscript, it keeps the items for which it is true."""

    __slots__ = ("_array",)

    def __init__(self, values: Iterable[bool]) -> None:
        self._array: NDArray[np.bool_] = values if isinstance(values, np.ndarray) else np.fromiter(values, bool)

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, key: Any) -> Any:
        return Mask(self._array[key]) if isinstance(key, slice) else self._array.data[operator.index(key)]

    def __iter__(self) -> Iterator[bool]:
        return iter(self._array.data)  # type: ignore[arg-type]

    def __bool__(self) -> NoReturn:
        raise TypeError(NO_TRUTH)

    def __eq__(self, other: object) -> Any:
        if kind_of_value(type(other)) == "number":
            return Mask(_compare_numbers(operator.eq, self._array, other))
        if not isinstance(other, Bitwise | list):
            return NotImplemented
        items: Any = other
        return len(self) == len(items) and all(map(equal, self, items))

    def __ne__(self, other: object) -> Any:
        same = self.__eq__(other)
        return ~same if isinstance(same, Mask) else same if same is NotImplemented else not same

    __hash__ = None  # type: ignore[assignment]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._array, dtype, copy=copy)

    def __repr__(self) -> str:
        shown = ", ".join([*map(str, self[:_SHOWN]), *["..."] * (len(self) > _SHOWN)])
        return f"<Mask [{shown}]: {self.sum():,} of {len(self):,} true>"

    # NumPy's functions of these names call the methods, with options.
    def sum(self, **options: Any) -> Any:
        return self._array.sum(**options).tolist()

    def any(self, **options: Any) -> Any:
        return self._array.any(**options).tolist()

    def all(self, **options: Any) -> Any:
        return self._array.all(**options).tolist()


def _booleans(values: Any) -> NDArray[np.bool_]:
    array = np.asarray(values) if isinstance(values, Bitwise | list) else None
    if array is None or array.ndim != 1 or (array.size and array.dtype.kind != "b"):
        raise TypeError(NOT_MASKS)
    return array.astype(bool, copy=False)


def _combine(function: Test, a: Bitwise, b: object) -> Any:
    if isinstance(b, np.ndarray | np.generic):
        return function(np.asarray(a), b)
    left, right = _booleans(a), _booleans(b)
    if len(left) != len(right):
        raise ValueError(f"masks of {len(left):,} and {len(right):,} values cannot be combined")
    return Mask(function(left, right))


def equal(a: Any, b: Any) -> bool:
    """`==` between the items or the fields of the data, where a list and a number are just different."""
    if type(a) is type(b) is not tuple:
        return bool(a == b)
    if type(a) is tuple and type(b) is tuple:
        return len(a) == len(b) and all(map(equal, a, b))
    if any(isinstance(one, Bitwise) and kind_of_value(type(other)) != "other" for one, other in ((a, b), (b, a))):
        return False
    return bool(a == b)


def kind_of_value(cls: type) -> Kind:
    return "number" if issubclass(cls, Real | np.bool_) else "string" if issubclass(cls, str) else "other"


def kind_of_items(places: Iterable[Place]) -> Kind:
    """What all the items at these places are, apart from any None."""
    kinds = set(map(_kind_at, places))
    return kinds.pop() if len(kinds) == 1 else "other"


def _kind_at(place: Place) -> Kind:
    match node := place.node:
        case Values():
            return list_of("string" if node.dtype.kind == "S" else "number", bool(node.shape))
        case Lists():
            return "string" if node.is_string else list_of(_kind_at(place.content))
        case Options() | Links():
            return _kind_at(place.content)
        case Unions():
            return kind_of_items(map(place.member, range(len(node.contents))))
    return "other"


def list_of(kind: Kind, nested: bool = True) -> Kind:
    lists: dict[Kind, Kind] = {"number": "lists of numbers", "string": "lists of strings"}
    return lists.get(kind, kind) if nested else kind


def nested_message(label: str, kind: Kind) -> str:
    return (
        f"{label} holds {kind}, and only a flat list gives a mask. "
        "Compare one list at a time, as in event.Jet[event.Jet.pt > 30] inside a function."
    )


def join_message(left: str, right: str) -> str:
    return (
        f"{left} + {right} puts one list after the other and adds no numbers. For sums, use zip or numpy.asarray; "
        "to join without this warning, write [*a, *b], or join the records before taking the field."
    )


def compare_column(test: Test, blocks: Iterable[Block], length: int, value: Any) -> Mask:
    """What `test(item, value)` gives for each item. Only one block of the column is in memory at a time."""
    result = np.empty(length, bool)
    for block in blocks:
        if count := len(block.positions):
            result[as_subscript(block.positions)] = _compare_block(test, block._replace(positions=range(count)), value)
    return Mask(result)


def _compare_block(test: Test, block: Block, value: Any) -> Any:
    count = len(block.positions)
    if not isinstance(value, str) and not _has_union(block.place):
        array = numbers_of([block.place], lambda: iter([block]), count)
        if array.dtype != object:
            return _compare_numbers(test, array, value)
    items = objects_of([block], count)
    if test not in (operator.eq, operator.ne) and None in items:
        raise TypeError(
            f"{block.place.label} holds a None, which has no order. "
            "Make the mask with a comprehension: [x is not None and x > 30 for x in column]."
        )
    return [test(item, value) for item in items]


def _has_union(place: Place) -> bool:
    """One array would turn its integers into floats."""
    return _has_union(place.content) if isinstance(place.node, Options | Links) else isinstance(place.node, Unions)


def _compare_numbers(test: Test, array: NDArray[Any], value: Any) -> Any:
    """The items are Python numbers: they compare exactly with Python's, and take on the type of a NumPy float."""
    if type(value) in (np.float32, np.float64):
        with np.errstate(over="ignore"):
            return test(array.astype(np.float64, copy=False).astype(value.dtype, copy=False), value)
    if isinstance(value, np.generic) and value.dtype.kind in "biu":
        value = float(value.item()) if array.dtype.kind == "f" else value.item()
    alike = (type(value), array.dtype.kind) in ((int, "i"), (int, "u"), (float, "f"))
    if alike or (type(value) in (bool, int, float) and not 2**53 <= abs(value) < math.inf):
        return test(array, value)
    distinct, inverse = np.unique(array, return_inverse=True)
    return np.array([test(item, value) for item in distinct.tolist()], bool)[inverse]
