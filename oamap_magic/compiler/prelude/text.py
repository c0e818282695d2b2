"""Formats and methods of strings that vary, written in the language. Python is asked for what is rare."""

import math
from typing import Any

from ...errors import CompileError
from . import grow, item, to_list
from .arrays import interpreted


def built(formatted: Any) -> Any:
    """A primitive: the string that a format with values that vary gives."""
    return formatted


def preserved(value: Any) -> Any:
    """A primitive: a copy that is spelled as the value is now, whatever becomes of that."""
    raise NotImplementedError


def method(text: str, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    """A primitive: a method of a string that varies, or with arguments that do."""
    return getattr(text, name)(*arguments, **keywords)


def concatenated(*pieces: str) -> str:
    """A primitive."""
    return "".join(pieces)


def digits(whole: int, base: int, places: int) -> str:
    """A primitive: those of a number without its sign, with a point before the last `places`."""
    raise NotImplementedError


def scaled_decimal(x: float, places: int) -> int:
    """A primitive, as the routine of this name."""
    raise NotImplementedError


def shortest_places(x: float) -> int:
    """A primitive, as the routine of this name."""
    raise NotImplementedError


def recased(text: str, first: int) -> str | None:
    """A primitive, as the routine `recase_text`."""
    raise NotImplementedError


def offset_of(text: str, part: str) -> int:
    """A primitive."""
    return text.find(part)


def _padded(sign: str, body: str, fill: str, align: str, width: int) -> str:
    if not width:
        return concatenated(sign, body)
    room = max(width - len(sign) - len(body), 0)
    if align == "=":
        return concatenated(sign, repeated(fill, room), body)
    left = 0 if align == "<" else room if align == ">" else room // 2
    return concatenated(repeated(fill, left), sign, body, repeated(fill, room - left))


def of_string(text: str, fill: str, align: str, width: int) -> str:
    return _padded("", text, fill, align, width) if width else text


def of_int(whole: int, base: int, plus: str, fill: str, align: str, width: int) -> str:
    return _padded("-" if whole < 0 else plus, digits(whole, base, 0), fill, align, width)


def of_binary(whole: int) -> str:
    return concatenated("-0b" if whole < 0 else "0b", digits(whole, 2, 0))


def of_float(x: float, spec: str, kind: str, places: int, plus: str, fill: str, align: str, width: int) -> Any:
    if kind != "f":
        places = shortest_places(abs(x))
        if kind == "" and places == 0:
            places = 1
    whole = scaled_decimal(abs(x), places) if places >= 0 else -1
    if whole < 0 or (kind == "g" and whole >= 10**6):
        return interpreted(format, str, x, spec)
    return _padded("-" if math.copysign(1.0, x) < 0 else plus, digits(whole, 10, places), fill, align, width)


def require_fractions(value: Any) -> None:
    if type(value) is float and value % 1.0 == 0.0:
        raise CompileError("This float may be an int in Python, which is spelled otherwise. Give a format, such as :g.")
    if isinstance(value, (list, tuple)):
        for own in value:
            require_fractions(own)


def of_sequence(values: Any) -> str:
    inner = join(", ", [repr(value) for value in values])
    if isinstance(values, list):
        return concatenated("[", inner, "]")
    return concatenated("(", inner, ",)" if len(values) == 1 else ")")


def quoted(text: str) -> Any:
    for character in text:
        if not " " <= character <= "~" or character == "'" or character == "\\":
            return interpreted(repr, str, text)
    return concatenated("'", text, "'")


def repeated(text: str, times: int) -> str:
    result = concatenated()
    while times > 0:
        if times & 1:
            result = concatenated(result, text)
        times >>= 1
        if times:
            text = concatenated(text, text)
    return result


def join(text: str, values: Any, /) -> str:
    pieces, result = to_list(values), concatenated()
    for at in range(len(pieces)):
        piece = item(pieces, at)
        if not isinstance(piece, str):
            raise TypeError("join takes strings")
        result = concatenated(result, text if at else "", piece)
    return result


def upper(text: str, /) -> Any:
    result = recased(text, 97)
    return interpreted(str.upper, str, text) if result is None else result


def lower(text: str, /) -> Any:
    result = recased(text, 65)
    return interpreted(str.lower, str, text) if result is None else result


def find(text: str, part: str, /) -> int:
    return offset_of(text, part)


def index(text: str, part: str, /) -> int:
    at = offset_of(text, part)
    if at < 0:
        raise ValueError("substring not found")
    return at


def split(text: str, /, sep: str | None = None, maxsplit: int = -1) -> list[str]:
    pieces: list[str] = []
    if sep is None:
        for at in range(interpreted(count_words, int, text, maxsplit)):
            grow(pieces, interpreted(word, str, text, maxsplit, at))
        return pieces
    if not len(sep):
        raise ValueError("empty separator")
    while len(pieces) != maxsplit and (at := offset_of(text, sep)) >= 0:
        grow(pieces, text[:at])
        text = text[at + len(sep) :]
    grow(pieces, text)
    return pieces


def count_words(text: str, most: int) -> int:
    """Runs in the interpreter."""
    return len(text.split(None, most))


def word(text: str, most: int, at: int) -> str:
    """Runs in the interpreter."""
    return text.split(None, most)[at]


def partition(text: str, sep: str, /) -> tuple[str, str, str]:
    pieces = split(text, concatenated(sep), 1)
    return (text, "", "") if len(pieces) == 1 else (item(pieces, 0), sep, item(pieces, 1))


def count(text: str, part: str, /) -> int:
    return len(text) + 1 if part == "" else len(split(text, concatenated(part))) - 1


def replace(text: str, old: str, new: str, most: int = -1, /) -> Any:
    if old == "":
        return interpreted(str.replace, str, text, old, new, most)
    return join(concatenated(new), split(text, concatenated(old), most))


def removeprefix(text: str, prefix: str, /) -> str:
    return text[len(prefix) :] if text.startswith(concatenated(prefix)) else text


def removesuffix(text: str, suffix: str, /) -> str:
    return text[: len(text) - len(suffix)] if text.endswith(concatenated(suffix)) else text


def zfill(text: str, width: int, /) -> str:
    signed = int(text.startswith(("+", "-")))
    return _padded(text[:signed], text[signed:], "0", "=", width)


def _is_stripped(character: str, unwanted: Any) -> Any:
    if unwanted is not None:
        return offset_of(unwanted, character) >= 0
    return character == " " or (not "!" <= character <= "~" and interpreted(str.isspace, bool, character))


def lstrip(text: str, unwanted: str | None = None, /) -> str:
    while text and _is_stripped(text[:1], unwanted):
        text = text[1:]
    return text


def rstrip(text: str, unwanted: str | None = None, /) -> str:
    while text and _is_stripped(text[-1:], unwanted):
        text = text[:-1]
    return text


def strip(text: str, unwanted: str | None = None, /) -> str:
    return rstrip(lstrip(text, unwanted), unwanted)


def ljust(text: str, width: int, /) -> str:
    return _padded("", text, " ", "<", width)


def rjust(text: str, width: int, /) -> str:
    return _padded("", text, " ", ">", width)


_SEARCHING: tuple[Any, ...] = (find, index, split, partition, count, replace, removeprefix, removesuffix)
METHODS = {own.__name__: own for own in (*_SEARCHING, join, upper, lower, zfill, ljust, rjust, strip, lstrip, rstrip)}


def parses(kind: Any, text: str) -> bool:
    """Runs in the interpreter."""
    try:
        kind(text)
    except ValueError:
        return False
    return True


def small_int(text: str) -> int:
    """Runs in the interpreter. The lowest integer stands for those that do not fit."""
    whole = int(text)
    return whole if abs(whole) < 2**63 else -(2**63)


def to_int(text: str) -> Any:
    whole, size = 0, len(text)
    for character in text:
        digit = offset_of("0123456789", character)
        if digit < 0 or size > 18:
            size = 0
            break
        whole = 10 * whole + digit
    if size:
        return whole
    if not interpreted(parses, bool, int, text):
        raise ValueError("invalid literal for int()")
    whole = interpreted(small_int, int, text)
    return -(-whole)  # noqa: B002


def to_float(text: str) -> Any:
    if not interpreted(parses, bool, float, text):
        raise ValueError("could not convert string to float")
    return interpreted(float, float, text)
