"""Links: the references that a file keeps as numbers, made into fields that lead to the records themselves."""

from collections.abc import Mapping
from dataclasses import replace

from ....plur.layout import Lists, Node, Records
from ....plur.types import LazyMapping
from ..catalog import Catalog
from . import delphes, nanoaod, podio, xaod
from .columns import Collection

_CONVENTIONS = nanoaod.links, xaod.links, podio.links, delphes.links


def with_links(name: str, fields: Mapping[str, Node], branches: Mapping[str, Node], catalog: Catalog) -> Node:
    """One of an entry's fields, with its links. Names tell which there are; each is laid out when it is first used."""
    node = fields[name]
    if not isinstance(node, Lists) or not isinstance(records := node.content, Records):
        return node
    own = Collection(name, node.offsets, records, fields, branches, catalog)
    makers = {link: make for links in _CONVENTIONS for link, make in links(own) if link not in records.fields}
    if not makers:
        return node
    return Lists(node.offsets, replace(records, links=LazyMapping(makers, lambda link: makers[link]())))
