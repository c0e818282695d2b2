"""The text repr of a proxy."""

import textwrap
from functools import partial

from ...errors import printable
from ...plur.layout import Records
from ..base import BaseList, BaseRecord
from .glance import MOST_FIELDS, THE_REST, attempt, brief, by_interest, head, origin, title

_MOST_VALUES = 10
_MOST_RECORDS = 5
_MOST_NAMES = 40
_WIDTH = 100


def describe(proxy: BaseList | BaseRecord) -> str:
    if isinstance(proxy, BaseRecord):
        line = brief(proxy, 1, 2 * _WIDTH)
        return f"{line}  # {THE_REST}" if line.endswith(" more)") else line
    places = proxy._oamap_places_()
    records = all(isinstance(place.node, Records) for place in places)
    found = head(proxy, _MOST_RECORDS if records else _MOST_VALUES)
    shown = [attempt(partial(brief, item, int(records))) for item in found.items]
    whole = found.length == len(shown)
    inner = all(place.level for place in places)
    if whole and not records:
        return f"[{', '.join(shown)}]"
    shown += ["..."] * (not whole)
    lines = [f"<{' '.join(filter(None, [title(proxy, found.length), '' if inner else origin(proxy)]))}>"]
    lines += [f"  {line}" for line in shown] if records else [f"[{', '.join(shown)}]"]
    if records and not inner and len(names := proxy._ipython_key_completions_()) > MOST_FIELDS:
        listed = ", ".join(printable(name, 40) for name in by_interest(tuple(names))[:_MOST_NAMES])
        listed += ", ..." * (len(names) > _MOST_NAMES)
        lines += textwrap.wrap(
            f"{len(names):,} fields: {listed}", _WIDTH, subsequent_indent="  ", max_lines=4, placeholder=" ..."
        )
    return "\n".join(lines + ([printable(found.error, 400)] if found.error else []))
