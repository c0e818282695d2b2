"""What every writer is given."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from ...errors import DataError
from ...plur.layout import Lists, Node, Records, Values, node_type
from ...plur.names import fields_in
from ...plur.slicing import columns_of
from ..base import Columns

TREE = "Events"


@dataclass(frozen=True)
class Batches:
    """Items to write. The layout has the paper's names, those of the items of the list `prefix`."""

    prefix: str
    layout: Node
    batches: Callable[[], Iterator[tuple[Columns, int]]]
    """Reads the items, from the first on: columns and their number of items."""
    title: str = ""

    def records(self, suffix: str) -> Records:
        """The layout, for a format whose rows have named columns."""
        if not isinstance(self.layout, Records) or not self.layout.fields:
            kind = str(node_type(self.layout)).partition("\n")[0]
            raise DataError(
                f"a {suffix} file holds records with fields, not {kind}; "
                "save the events with fields=, collect records or dicts, or save as .npz or .h5"
            )
        return self.layout


def cannot_hold(suffix: str, what: str, field: str) -> DataError:
    return DataError(
        f"a {suffix} file cannot hold {what}, as in the field {field!r}; "
        "leave it out with fields=, or save as .npz or .h5"
    )


def counter_of(name: str, fields: Mapping[str, Node]) -> str | None:
    """The integer that by its name counts a list: `nMuon` for `Muon_pt` or for `Muon`."""
    if not isinstance(fields.get(name), Lists):
        return None
    stems = [name, *(name[: match.start()] for match in re.finditer("_", name))]
    for counter in (letter + stem for stem in stems for letter in "nN"):
        node = fields.get(counter)
        if isinstance(node, Values) and node.dtype.kind in "iu" and not node.shape:
            return counter
    return None


def label(node: Node) -> str:
    return next((".".join(fields_in(column)) for column in columns_of(node)), "") or "the data"
