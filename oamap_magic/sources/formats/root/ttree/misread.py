"""Corrections for the forms that uproot misreads, most of them without an error."""

import math
import re
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import uproot
from numpy.typing import NDArray

from .....plur.layout import Values
from ....base import Columns
from ....guards import damaged
from ..compression import Bytes
from ..native.baskets import VECTOR_HEADER
from ..offsets import offsets_from
from .baskets import Baskets, Part
from .branches import BranchRead, Reader

_IS_REFERENCED = 1 << 4
_MEMBERS = 31, 41  # TBranchElement's types for the members of a split collection
_MEMBER_WISE = 0x40  # in the first byte of a version
_RANGE_AFTER_LENGTH = re.compile(r"\][^\[]*\[([^,\]]+),([^,\]]+)(?:,\s*(\d+)\s*)?\]")
_ANGLES = {
    "pi": math.pi,
    "2pi": math.tau,
    "2*pi": math.tau,
    "twopi": math.tau,
    "pi/2": math.pi / 2,
    "pi/4": math.pi / 4,
}


class ObjectBits(Reader):
    """`fBits` takes four bytes, and two more in an object that a TRef points to, as most in Delphes are."""

    def __init__(self, path: str, baskets: Baskets, counter: Reader | None) -> None:
        super().__init__(path, baskets, counter)
        self.node = Values(path, np.dtype(np.uint32))

    def read(self, request: BranchRead) -> Columns:
        bits = np.concatenate([np.empty(0, np.uint32), *(self._bits(request, part) for part in request.parts(self))])
        if len(bits) != (request.offsets(self.counter)[-1] if self.counter else request.stop - request.start):
            raise damaged("it does not have one value for each object")
        return {self.path: bits}

    def _bits(self, request: BranchRead, part: Part) -> NDArray[np.uint32]:
        basket, start, stop, _ = part
        begin, end = (
            (basket.position(start), basket.position(stop)) if basket.has_table else self.extent(request, part, 4)
        )
        halves = basket.bytes(begin, end).view(">u2").astype(np.uint32)
        referenced = (halves[1:] & _IS_REFERENCED).astype(bool)
        if not referenced[::2].any():
            starts = np.arange(0, len(referenced), 2)
        elif referenced[::3].all():
            starts = np.arange(0, len(referenced), 3)
        else:
            steps, found, at = (2 + referenced).tolist(), [], 0
            while at < len(steps):
                found.append(at)
                at += steps[at]
            starts = np.array(found)
        return (halves[starts] << 16 | halves[starts + 1]).astype(np.uint32)


def interpretation_of(branch: Any) -> Any:
    """uproot's, unless that is known to be wrong."""
    interpretation = branch.interpretation
    if isinstance(interpretation, uproot.AsStrings) and branch.member("fType", none_if_missing=True) in _MEMBERS:
        # There is a TString for each item of the collection, not one for the entry.
        return uproot.AsObjects(uproot.containers.AsArray(False, False, uproot.containers.AsString(False), ()), branch)
    return _with_range(interpretation, branch.member("fLeaves"))


def _with_range(interpretation: Any, leaves: Any) -> Any:
    """For packed floats such as `x[n]/f[0,100,12]`, uproot takes the length for the range."""
    packing = {"TLeafF16": uproot.AsFloat16, "TLeafD32": uproot.AsDouble32}.get(leaves[0].classname) if leaves else None
    found = packing and len(leaves) == 1 and _RANGE_AFTER_LENGTH.search(leaves[0].member("fTitle"))
    if not packing or not found:
        return interpretation
    is_jagged = isinstance(interpretation, uproot.AsJagged)
    shape = (interpretation.content if is_jagged else interpretation).to_dtype.shape
    bits = int(found[3] or 32)
    numbers = packing(_limit(found[1]), _limit(found[2]), bits if 2 <= bits <= 32 else 32, shape)
    return uproot.AsJagged(numbers) if is_jagged else numbers


def _limit(text: str) -> float:
    text = text.replace(" ", "").lower()
    angle = _ANGLES.get(text.lstrip("+-"))
    return float(text) if angle is None else -angle if text.startswith("-") else angle


def corrected(interpretation: Any, data: Bytes, positions: NDArray[Any]) -> tuple[Bytes, NDArray[Any]]:
    """The bytes of some entries, and where each begins, as the interpretation expects them."""
    if isinstance(interpretation, uproot.AsStrings) and not interpretation.header_bytes:
        # An empty C string takes no bytes, not even one for its length.
        empty = np.diff(positions) == 0
        return np.insert(data, positions[:-1][empty], 0), positions + offsets_from(empty.view(np.uint8))
    is_counted = isinstance(interpretation, uproot.AsJagged) and not interpretation.header_bytes
    if is_counted and isinstance(packed := interpretation.content, uproot.AsDouble32 | uproot.AsFloat16):
        # Where each item is an array of packed floats, uproot counts the floats and not the arrays.
        return data, positions // (math.prod(packed.to_dtype.shape) * packed.from_dtype.itemsize // packed.itemsize)
    is_vector = isinstance(interpretation, uproot.AsJagged) and interpretation.header_bytes == VECTOR_HEADER
    if is_vector and isinstance(interpretation.content, uproot.AsStridedObjects):
        return _object_wise(data, positions, interpretation.content.from_dtype)
    return data, positions


def _object_wise(data: Bytes, positions: NDArray[Any], item: np.dtype[Any]) -> tuple[Bytes, NDArray[Any]]:
    """Vectors of objects, one object after another even where they were written one member after another."""
    if not (data[positions[:-1] + 4] & _MEMBER_WISE).any():
        return data, positions
    # uproot names a member's members `member/inner`, and what TObject stores `@name`.
    members = groupby(item.names or (), lambda name: "@" if name.startswith("@") else name.partition("/")[0])
    widths = [sum(item[name].itemsize for name in names) for _, names in members]
    entries = [_transposed(data[begin:end], widths) for begin, end in pairwise(positions.tolist())]
    return np.concatenate(entries), np.cumsum([0, *map(len, entries)], dtype=np.int32)


def _transposed(entry: Bytes, widths: list[int]) -> Bytes:
    if not entry[4] & _MEMBER_WISE:
        return entry
    # The vector's header has the class's version in it, and a checksum if that is 0.
    at = VECTOR_HEADER + (2 if entry[6] or entry[7] else 6)
    count = int.from_bytes(entry[at - 4 : at].tobytes())
    if len(entry) != at + count * sum(widths):
        raise ValueError("uproot cannot read this class when it is written member by member")
    members = np.split(entry[at:], count * np.cumsum(widths[:-1], dtype=int))
    objects = np.hstack([member.reshape(count, width) for member, width in zip(members, widths, strict=True)])
    return np.concatenate([entry[:VECTOR_HEADER], objects.ravel()])
