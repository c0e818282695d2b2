"""Reading any other branch: our baskets, uproot's interpretation of their bytes."""

import threading
from contextlib import AbstractContextManager
from types import SimpleNamespace
from typing import Any

import awkward as ak
import numpy as np
import uproot

from .....errors import DataError
from .....plur.layout import Lists
from .....plur.validate import check
from ....base import Columns
from ....guards import damaged
from ...awkward import columns_from, layout_of
from .baskets import Baskets, Part
from .branches import BranchRead, Reader
from .misread import corrected, interpretation_of

_AWKWARD = uproot.interpretation.library.Awkward()
_OPTIONS = {"ak_add_doc": False}


class Objects(Reader):
    """Strings, nested containers, unsplit classes, leaf lists and packed floats."""

    library = f"uproot {uproot.__version__} and awkward {ak.__version__}"

    def __init__(
        self, path: str, baskets: Baskets, counter: Reader | None, branch: Any, lock: AbstractContextManager[Any]
    ) -> None:
        super().__init__(path, baskets, counter)
        self._branch = branch
        self._lock = lock
        self._context = {**branch.context, "forth": threading.local()}
        self._interpretation = interpretation_of(branch)
        self._form = _form(self._interpretation, branch)
        self.node = self._entry = layout_of(self._form, path)
        if counter:
            if not isinstance(self._entry, Lists) or self._entry.is_string:
                raise ValueError("uproot does not read it as one value for each item of its collection")
            self.node = self._entry.content

    def read(self, request: BranchRead) -> Columns:
        parts = request.parts(self)
        with self._lock:  # uproot builds classes and machines as it goes
            arrays = [self._array(request, part) for part in parts] or [ak.Array(self._form.length_zero_array())]
        try:
            columns = columns_from(arrays[0] if len(arrays) == 1 else ak.concatenate(arrays), self.path)
            check(self._entry, columns, request.stop - request.start)
        except DataError as error:
            raise damaged("its entries do not decode to its type") from error
        if self.counter and isinstance(self._entry, Lists):
            own = columns.pop(self._entry.offsets)
            if not np.array_equal(own, request.offsets(self.counter)):
                raise self.miscounted()
        return columns

    def _array(self, request: BranchRead, part: Part) -> Any:
        basket, start, stop, first = part
        interpretation, branch = self._interpretation, self._branch
        positions = counts = None
        if basket.has_table:
            # Only the entries wanted, as some classes are decoded one at a time, in Python.
            found = basket.positions(start, stop)
            data, positions, origin = basket.bytes(found[0], found[-1]), found - found[0], basket.origin + int(found[0])
            start, stop, entries = 0, stop - start, stop - start
            data, positions = corrected(interpretation, data, positions)
        else:
            data, origin, entries = basket.bytes(0, basket.border), basket.origin, basket.entries
            if self.counter:
                counts = np.diff(BranchRead(request.loader, first, first + entries).offsets(self.counter))
        stand_in = SimpleNamespace(byte_offsets=positions, counts=counts, basket_num=f"at entry {first}")
        decoded = interpretation.basket_array(
            data, positions, stand_in, branch, self._context, origin, _AWKWARD, _OPTIONS
        )
        if len(decoded) != entries:
            raise damaged(f"a basket holds {len(decoded)} entries, not {entries}")
        return interpretation.final_array({0: decoded}, start, stop, [0, entries], _AWKWARD, branch, _OPTIONS)


def _form(interpretation: Any, branch: Any) -> Any:
    if type(interpretation) is uproot.AsDtype:  # `awkward_form` fails on a leaf list that holds an array
        return _AWKWARD.finalize(
            np.empty(0, interpretation.to_dtype), branch, interpretation, 0, 0, _OPTIONS
        ).layout.form
    try:
        return interpretation.awkward_form(branch.file)
    except uproot.interpretation.objects.CannotBeAwkward as error:
        raise ValueError(f"uproot cannot read {error.because} as columns") from error
