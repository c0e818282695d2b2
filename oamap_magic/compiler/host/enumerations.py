"""The members of an enum as integer codes, and what they stand for in arithmetic and in outputs."""

from enum import Enum, Flag
from typing import Any

from .classes import is_plain_enum

_CONTENTS: dict[type, Any] = {int: int.__int__, float: float.__float__, str: str.__str__}


def _base_of(cls: type) -> type:
    return next((base for base in _CONTENTS if issubclass(cls, base)), object)


def content_of(member: Enum) -> Any:
    """The int, float or str that a member is, which need not be its `value`."""
    return _CONTENTS[_base_of(type(member))](member)


def as_output(value: Any) -> Any:
    """What a yielded value counts as: a member of an enum is the number or string that it is, or else its name."""
    if not isinstance(value, Enum) or isinstance(value, tuple):
        return value
    return (value._name_ or str(value._value_)) if _base_of(type(value)) is object else content_of(value)


def _fits(value: object) -> bool:
    return type(value) is int and abs(value) < 2**63


class Enumeration:
    def __init__(self, cls: type[Enum]) -> None:
        self.cls = cls
        base = _base_of(cls)
        self.base = base if is_plain_enum(cls, base) else None
        """What the members behave as: int, float, str or object. None if that is not known."""
        members = list({id(member): member for member in cls.__members__.values()}.values())
        self.is_flag = issubclass(cls, Flag)
        self.by_value = (self.is_flag or base is int) and all(
            _fits(member._value_) and (base is object or content_of(member) == member._value_) for member in members
        )
        """Whether a member's code is its value. Otherwise it is its place in the class."""
        self.members = {member._value_ if self.by_value else at: member for at, member in enumerate(members)}
        self._codes = {id(member): code for code, member in self.members.items()}

    def code(self, member: Enum) -> int | None:
        """None for a combination of flags that does not fit in a word."""
        if self.is_flag and self.by_value and _fits(member._value_):
            return int(member._value_)
        return self._codes.get(id(member))

    def member(self, code: int) -> Any:
        return self.members[code] if code in self.members else self.cls(code)

    @property
    def mask(self) -> int:
        """The bits that have a flag of their own."""
        return sum(code for code in self.members if code > 0 and code.bit_count() == 1)
