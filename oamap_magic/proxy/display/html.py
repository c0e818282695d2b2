"""The HTML repr of a proxy: a table of its first values, and a collapsible schema."""

from collections.abc import Iterable
from functools import partial
from itertools import islice

from ...errors import DataError, escaped, printable
from ...plur.layout import Lists, Node, Options, Records, Unions, node_type
from ...plur.types import outline
from ..base import BaseList, BaseRecord
from .glance import THE_REST, attempt, brief, by_interest, field_text, head, leading_fields, name_of, origin, title

_MOST_ROWS = 5
_MOST_VALUES = 10
_MOST_FIELDS = 80
_MOST_LINES = 400
_DEEPEST = 4

# Styles are inline, as an untrusted notebook loses its style sheets, and set no colour, which leaves that to the theme.
_FAINT = 'style="opacity:0.65"'
_TREE = 'style="font-family:monospace;line-height:1.5;max-height:28em;overflow:auto;padding-left:1.5em"'
_FOLD = 'style="cursor:pointer;display:list-item"'


def describe(proxy: BaseList | BaseRecord) -> str:
    if isinstance(proxy, BaseRecord):
        places = (proxy._oamap_place_,)
        heading, body = name_of(places[0]), _record(proxy)
    else:
        places = proxy._oamap_places_()  # type: ignore[assignment]
        heading, body = _list(proxy)
    records = [found for place in places[:_DEEPEST] for found in _records_in(place.node)]
    schemas = "".join(
        f"<details><summary {_FOLD}>schema{f' of {_text(node.name)}' if node.name else ''}: "
        f"{_count(len(node.fields), 'field')}</summary>"
        f"<div {_TREE}>{_fields(node, _MOST_LINES // len(records), _DEEPEST)}</div></details>"
        for node in records[:_DEEPEST]
    )
    return f"<div><div><b>{_text(heading)}</b> <span {_FAINT}>{_text(origin(proxy))}</span></div>{body}{schemas}</div>"


def _text(text: str, most: int = 200) -> str:
    return escaped(printable(text, most))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    top = "".join(f"<th>{_text(name, 40)}</th>" for name in header)
    body = "".join(
        f"<tr><th>{_text(first, 60)}</th>{''.join(f'<td>{_text(cell)}</td>' for cell in cells)}</tr>"
        for first, *cells in rows
    )
    return f'<table style="margin:0.4em 0">{top and f"<thead><tr>{top}</tr></thead>"}<tbody>{body}</tbody></table>'


def _record(record: BaseRecord) -> str:
    names = leading_fields((record._oamap_place_,))
    more = ["..."] * (len(names) < len(record._oamap_own_()))
    table = _table(["", *names, *more], [["", *(field_text(record, name) for name in names), *more]])
    note = f"<div {_FAINT}>{len(names)} of {len(record._oamap_own_()):,} fields; {THE_REST}</div>"
    return table + note * bool(more)


def _list(data: BaseList) -> tuple[str, str]:
    places = data._oamap_places_()
    names = leading_fields(places)
    found = head(data, _MOST_ROWS if names else _MOST_VALUES)
    more = ["..."] * (len(names) < len(data._ipython_key_completions_()))
    if names:
        rows = [[*(field_text(item, name) for name in names), *more] for item in found.items]
    else:
        rows = [[attempt(partial(brief, item, 1))] for item in found.items]
    numbered = [[str(number), *row] for number, row in enumerate(rows)]
    if rows and found.length != len(rows):
        numbered.append(["...", *[""] * len(rows[0])])
    table = _table(["", *names, *more] if names else [], numbered) if rows else ""
    return title(data, found.length), table + (f"<div>{_text(found.error, 400)}</div>" if found.error else "")


def _records_in(node: Node) -> list[Records]:
    if isinstance(node, Unions):
        return [found for content in node.contents for found in _records_in(content)]
    if isinstance(node, Lists | Options):
        return _records_in(node.content)
    return [node] if isinstance(node, Records) else []


def _fields(node: Records, lines: int, depth: int) -> str:
    """At most about so many lines, shared out among the records inside."""
    most = max(1, min(lines, _MOST_FIELDS))
    try:
        names = by_interest(tuple(node.fields))[:most] if len(node.fields) > most else node.fields
        shown = {name: node.fields[name] for name in names}
    except DataError as error:
        return f"<div>{_text(str(error))}</div>"
    inner = {name: _records_in(field)[:_DEEPEST] for name, field in shown.items()} if depth else {}
    share = (lines - len(shown)) // max(1, sum(map(len, inner.values())))
    parts = []
    for name, field in shown.items():
        described = node.titles.get(name, "")
        note = f" <i {_FAINT}>{_text(described, 120)}</i>" if described.partition("/")[0] not in ("", name) else ""
        line = f"<b>{_text(name)}</b>: {_text(outline(node_type(field)))}{note}"
        if share > 0 and inner.get(name):
            inside = "".join(_fields(found, share, depth - 1) for found in inner[name])
            parts.append(
                f'<details><summary {_FOLD}>{line}</summary><div style="margin-left:2em">{inside}</div></details>'
            )
        else:
            parts.append(f"<div>{line}</div>")
    # Finding where a link leads may take a look at every collection of the file.
    parts += (f"<div><b>{_text(name)}</b>: link</div>" for name in islice(node.links, _MOST_FIELDS))
    if rest := len(node.fields) - len(shown):
        parts.append(f"<div {_FAINT}>... and {_count(rest, 'more field')}</div>")
    return "".join(parts)
