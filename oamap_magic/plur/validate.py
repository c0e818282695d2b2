"""Checks that make columns safe to index unchecked. Each failure names the array."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import DataError
from .layout import Links, Lists, Node, Options, Unions, Values
from .names import usable_dtype
from .slicing import Array, children, union_offsets


def check(layout: Node, columns: Mapping[str, Array], entries: int) -> None:
    """Verify those columns that are present against the layout, and against the offsets and tags above them."""
    _check(layout, columns, entries)


def _check(node: Node, columns: Mapping[str, Array], count: int | None) -> None:
    counts = [count] * len(children(node))
    match node:
        case Values(column) | Links(column) | Options(column) if column in columns:
            check_form(node, column, columns[column], count)
        case Lists(offsets):
            counts = [None]
            if offsets in columns:
                check_form(node, offsets, columns[offsets], count)
                check_first(offsets, columns[offsets][0])
                counts = [int(checked_offsets(offsets, columns[offsets])[-1])]
        case Unions(tags, offsets):
            counts = [None] * len(counts)
            for column in {tags, offsets} & columns.keys():
                check_form(node, column, columns[column], count)
            if tags in columns:
                counts = list(checked_union(node, columns[tags], columns.get(offsets))[2])
    for child, inside in zip(children(node), counts, strict=True):
        _check(child, columns, inside)


def check_form(node: Node, name: str, array: Any, count: int | None, why: str = "") -> None:
    """Verify the dtype and the shape of one of a node's arrays, without reading it."""
    if isinstance(node, Values):
        kinds, inner, wanted = node.dtype.kind.replace("u", "i").replace("i", "iu"), node.shape, str(node.dtype)
    elif isinstance(node, Options):
        kinds, inner, wanted = "biu", (), "booleans"
    else:
        kinds, inner, wanted = "iu", (), "integers"
    shape = tuple(array.shape)
    # An empty Python list turns into an array of floats.
    blank = shape == (0,) and not isinstance(node, Values)
    if usable_dtype(array.dtype) is None or not (array.dtype.kind in kinds or blank):
        raise DataError(f"array {name!r} holds {array.dtype}, not {wanted}")
    if not shape or shape[1:] != inner:
        raise DataError(f"array {name!r} has shape {shape}, not {('n', *inner)}".replace("('n'", "(n"))
    extra = isinstance(node, Lists)
    if shape[0] < extra:
        raise DataError(f"array {name!r} is empty, but offsets start with a 0")
    if count is not None and shape[0] != count + extra:
        raise DataError(f"array {name!r} has {shape[0]} elements where {count + extra} are called for{why}")


def check_first(name: str, first: int) -> None:
    if first != 0:
        raise DataError(f"the offsets in array {name!r} start at {first}, not at 0")


def checked_offsets(name: str, offsets: Array, start: int = 0, limit: int = np.iinfo(np.int64).max) -> Array:
    """A private copy of a stretch of offsets, so that nobody can change them once they are verified."""
    own: Array = np.array(offsets, np.int32 if offsets.dtype == np.int32 else np.int64)
    falls = own[1:] < own[:-1]
    if falls.any():
        at = int(falls.argmax())
        raise DataError(
            f"the offsets in array {name!r} fall from {offsets[at]} to {offsets[at + 1]} at index {start + at + 1}"
        )
    if own[0] < 0 or own[-1] > limit:
        raise DataError(f"the offsets in array {name!r} run from {offsets[0]} to {offsets[-1]}, outside 0 to {limit}")
    return own


def checked_union(node: Unions, tags: Array, offsets: Array | None) -> tuple[Array, Array, list[int]]:
    """Private copies of a union's tags and offsets, and the number of items of each possibility."""
    bad = (tags < 1) | (tags > len(node.contents))
    if bad.any():
        at = int(bad.argmax())
        raise DataError(
            f"array {node.tags!r} has the tag {tags[at]} at index {at}; tags run from 1 to {len(node.contents)}"
        )
    own = tags.astype(np.int8 if len(node.contents) < 128 else np.int32)
    derived = union_offsets(own)
    if offsets is not None and not np.array_equal(offsets, derived):
        raise DataError(f"array {node.offsets!r} does not count the tags in {node.tags!r}; leave it out to derive it")
    return own, derived, np.bincount(own, minlength=len(node.contents) + 1)[1:].tolist()


def kernel_ready(array: Array) -> Array:
    """The array itself if kernels can run on it: aligned, contiguous, native, its booleans 0 or 1. Else a copy."""
    dtype = usable_dtype(array.dtype)
    ready: Array = np.require(np.asarray(array), dtype, ["C", "A"])
    if ready.dtype.kind == "b" and ready.size and ready.view(np.uint8).max() > 1:
        ready = ready.view(np.uint8) != 0
    return ready
