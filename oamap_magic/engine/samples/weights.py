"""Sums of weights. Each chunk brings its own, so that a sum covers just what the histograms do."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import DataError, OptionError
from ...plur.layout import Options, Records, Values
from ...plur.place import Place
from ...sources.dataset.dataset import Dataset
from ..execution.chunks import Chunk, Signature


@dataclass(frozen=True)
class Given:
    """A number, which stands for all of the sample."""

    total: float

    def of(self, dataset: Dataset, chunk: Chunk) -> float:
        return 0.0


@dataclass(frozen=True)
class PerEntry:
    field: str | None
    """None counts the entries."""

    def of(self, dataset: Dataset, chunk: Chunk) -> float:
        if self.field is None:
            return float(len(chunk))
        values = _numbers(dataset, chunk.part, self.field, chunk.start, chunk.stop)
        return float(values[chunk.entry_array() - chunk.start].sum(dtype=np.float64))


@dataclass(frozen=True)
class PerFile:
    tree: str
    branch: str

    def of(self, dataset: Dataset, chunk: Chunk) -> float:
        return self.of_file(dataset, chunk.part) if ends_file(dataset, chunk) else 0.0

    def of_file(self, dataset: Dataset, part: int) -> float:
        try:
            beside = dataset.beside(part, self.tree)
            return float(_numbers(beside, 0, self.branch, 0, beside.source(0).entries).sum(dtype=np.float64))
        except DataError as error:
            given = f"{self.tree}.{self.branch}"
            why = str(error).replace("event has no field", f"{self.tree} has no branch")
            raise DataError(f"sum_weights={given!r} cannot be read from {dataset.name(part)}: {why}") from None


Weights = Given | PerEntry | PerFile


def ends_file(dataset: Dataset, chunk: Chunk) -> bool:
    return chunk.entry(-1) + 1 == dataset.source(chunk.part).entries


def weights_for(given: float | str, signatures: Sequence[Signature], uncut: Sequence[Chunk]) -> Weights:
    """Refuses a form of `sum_weights` that cannot be right for this part of the files."""
    weights = _form(given, signatures)
    too_late = (
        f"is a selection, so sum_weights={given!r} cannot tell the weights before its cuts. Give "
        "the number, which a run over all the events has as result.samples[name].stats.sum_weights."
    )
    for whole in () if isinstance(weights, Given) else uncut:
        if (dataset := signatures[whole.signature].dataset).is_skim(whole.part):
            if isinstance(weights, PerFile):
                raise OptionError(f"{dataset.name(whole.part)} {too_late}")
            # A selection may be meant as a sample in its own right, such as one half for training.
            warnings.warn(f"{dataset.name(whole.part)} {too_late}", stacklevel=2)
            break
    if any(isinstance(whole.entries, np.ndarray) for whole in uncut):
        if not isinstance(weights, Given):
            raise OptionError(f"this sample {too_late}")
    elif any(whole.entries is not None for whole in uncut) and not isinstance(weights, PerEntry):
        raise OptionError(
            f"this sample is a slice, and sum_weights={given!r} covers events outside it, so it cannot be normalised. "
            'Open fewer files instead; or, if no cut made the files, give "entries" or a field such as "genWeight".'
        )
    return weights


def as_whole_files(signatures: Sequence[Signature], uncut: list[Chunk]) -> list[Chunk]:
    """A slice that leaves out no event as the files themselves, since slicing drops those that have none."""
    if len(signatures) != 1 or not all(isinstance(whole.entries, range) for whole in uncut):
        return uncut
    dataset = signatures[0].dataset
    if not all(map(dataset.is_open, range(dataset.parts))):
        return uncut
    files = [(part, range(dataset.source(part).entries)) for part in range(dataset.parts)]
    if [(whole.part, whole.entries) for whole in uncut if len(whole)] != [file for file in files if file[1]]:
        return uncut
    return [replace(uncut[0], part=part, entries=None) for part in range(dataset.parts)]


def _form(given: float | str, signatures: Sequence[Signature]) -> Weights:
    if not isinstance(given, str):
        return Given(float(given))
    if given == "entries":
        return PerEntry(None)
    tree, dot, branch = given.partition(".")
    try:
        for signature in signatures:
            _columns(signature.dataset.root, given)
    except DataError as error:
        root = signatures[0].dataset.root
        if not (tree and branch) or root.has_field(given) or root.has_field(tree):
            hint = "" if dot else ' A branch of another tree is written as "Runs.genEventSumw".'
            raise OptionError(f"sum_weights={given!r} cannot be summed: {error}{hint}") from None
        return PerFile(tree, branch)
    return PerEntry(given)


def _columns(place: Place, field: str) -> list[str]:
    """The columns that say whether a field is there, and last that of its values."""
    node, columns = place.node, []
    steps = [field] if place.has_field(field) else field.split(".")
    for step in (*steps, None):
        while isinstance(node, Options):
            columns.append(node.valid)
            node = node.content
        if step is not None and isinstance(node, Records):
            if step not in node.fields:
                raise DataError(place.no_field(field))
            node = node.fields[step]
        elif step is not None or not isinstance(node, Values) or node.shape or node.dtype.kind not in "biuf":
            raise DataError(f"{field!r} is not one number an entry.")
    assert isinstance(node, Values)
    return [*columns, node.column]


def _numbers(dataset: Dataset, part: int, field: str, start: int, stop: int) -> Any:
    *present, column = names = _columns(dataset.root, field)
    columns = dataset.read(part, names, start, stop)
    if not all(columns[name].all() for name in present) or not np.isfinite(columns[column]).all():
        raise DataError(f"{dataset.name(part)} has a weight {field!r} that is missing, infinite or NaN")
    return columns[column]
