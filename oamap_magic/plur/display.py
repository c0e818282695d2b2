"""Types as people read them: in a few words, or as an indented tree."""

from collections.abc import Iterator
from itertools import islice

from .types import STRING, List, Option, Primitive, Record, Type, Union, Unknown, is_tuple

_MOST_INLINE = 4


def outline(kind: Type) -> str:
    """A type in a few words, without the fields of its records: `list[Muon]`, `float32[3] | None`."""
    match kind:
        case Primitive():
            name = "char" if kind.dtype.kind == "S" else kind.dtype.name
            return f"{name}[{', '.join(map(str, kind.shape))}]" if kind.shape else name
        case List():
            return "str" if isinstance(kind.content, Primitive) and kind == STRING else f"list[{outline(kind.content)}]"
        case Option():
            return f"{outline(kind.content)} | None"
        case Union():
            return _joined(" | ", map(outline, kind.possibilities))
        case Record() if is_tuple(kind.fields):
            return f"tuple[{_joined(', ', map(outline, kind.fields.values()))}]"
        case Record():
            return printable(kind.name or "record")
    assert isinstance(kind, Unknown)
    return f"unreadable {printable(kind.description)}"


def _joined(separator: str, parts: Iterator[str]) -> str:
    first = list(islice(parts, _MOST_INLINE + 1))
    return separator.join(first if len(first) <= _MOST_INLINE else [*first[:-1], "..."])


def printable(text: str, most: int = 60) -> str:
    """Text from a file on one line, cut short, with no character that a terminal would obey."""
    cut = text if len(text) <= most else f"{text[: most - 3]}..."
    return cut if cut.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in cut)


def records_in(kind: Type) -> list[Record]:
    """The outermost records in a type."""
    match kind:
        case List() | Option():
            return records_in(kind.content)
        case Union():
            return [record for member in kind.possibilities for record in records_in(member)]
    return [kind] if isinstance(kind, Record) else []


def tree(kind: Type, most: int | None = None) -> str:
    """A type with its fields, one a line. To fit in about `most` lines, inner records are left out first."""
    if most is None:
        return "\n".join([outline(kind), *_lines(kind, "  ", None, None)])
    lines = list(islice(_lines(kind, "  ", None, None), most + 1))
    if len(lines) > most:
        lines = [*_lines(kind, "  ", 1, most), "(print this schema to see all of it)"]
    return "\n".join([outline(kind), *lines])


def _lines(kind: Type, indent: str, depth: int | None, most: int | None) -> Iterator[str]:
    records = records_in(kind) if depth != 0 else []
    for record in records:
        inner = indent
        if len(records) > 1:
            yield f"{indent}as {outline(record)}"
            inner += "  "
        for name in islice(record.fields, most):
            field = record.fields[name]
            yield f"{inner}{printable(name, 200)}: {outline(field)}"
            yield from _lines(field, f"{inner}  ", depth and depth - 1, most)
        if most is not None and len(record.fields) > most:
            yield f"{inner}... and {len(record.fields) - most:,} more fields"
