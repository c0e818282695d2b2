"""Knows correctionlib's objects by their exact types, and finds the JSON of each."""

import functools
import json
import re
import sys
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_CLASSES = ("CorrectionSet", "_CompoundMap", "Correction", "CompoundCorrection")
_BETWEEN = re.compile(r"[\s,:]*")
# A number stays text, as bytes, for `read_numbers`. Of two equal keys, correctionlib sees the first.
_DECODER = json.JSONDecoder(
    parse_float=str.encode, parse_constant=str.encode, object_pairs_hook=lambda pairs: dict(reversed(pairs))
)
_SKIMMER = json.JSONDecoder(parse_float=len)


class Identity(NamedTuple):
    """All that one of correctionlib's objects is."""

    cls: str
    text: str
    name: str = ""


def library() -> Any:
    """None unless the user has imported it."""
    return sys.modules.get("correctionlib.highlevel")


def identify(given: Any) -> Identity | None:
    """None for any other object, and for one whose methods have been replaced."""
    cls = type(given)
    if cls.__name__ not in _CLASSES or cls is not getattr(library(), cls.__name__, None):
        return None
    own = vars(given)
    if any(hasattr(cls, name) for name in own) or not all(map(is_own, filter(callable, vars(cls).values()))):
        return None
    if cls.__name__ == "CorrectionSet":
        return Identity(cls.__name__, own["_data"])
    context = identify(own.get("_context"))
    return context and Identity(cls.__name__, context.text, own.get("_name", ""))


def is_own(function: Any) -> bool:
    return type(function) is FunctionType and function.__globals__ is getattr(library(), "__dict__", None)


@functools.lru_cache(maxsize=8)
def _index(text: str) -> dict[tuple[str, str], int]:
    """Where each correction starts. A set can hold tens of megabytes, of which a function needs little."""
    found = {}
    at = text.index("{") + 1
    while text[at := _skip(text, at)] != "}":
        key, at = _SKIMMER.raw_decode(text, at)
        at = _skip(text, at)
        if key not in ("corrections", "compound_corrections") or text[at] != "[":
            _, at = _SKIMMER.raw_decode(text, at)
            continue
        at += 1
        while text[start := _skip(text, at)] != "]":
            correction, at = _SKIMMER.raw_decode(text, start)
            found["Correction" if key == "corrections" else "CompoundCorrection", correction["name"]] = start
        at = start + 1
    return found


def _skip(text: str, at: int) -> int:
    found = _BETWEEN.match(text, at)
    return found.end() if found else at


def definition(identity: Identity) -> dict[str, Any]:
    found: dict[str, Any] = _DECODER.raw_decode(identity.text, _index(identity.text)[identity.cls, identity.name])[0]
    return found


def _correction_of(node: str) -> Any:
    """A correction of one real input, x."""
    variable = '{"name": "x", "type": "real"}'
    correction = f'{{"name": "", "version": 1, "inputs": [{variable}], "output": {variable}, "data": {node}}}'
    return library().CorrectionSet(f'{{"schema_version": 2, "corrections": [{correction}]}}')[""]


def _binning(contents: list[str], flow: str) -> Any:
    """Bins of width 1, from 0."""
    edges = f'{{"n": {len(contents)}, "low": 0.0, "high": {len(contents)}.0}}'
    content = ", ".join(contents)
    return _correction_of(
        f'{{"nodetype": "binning", "input": "x", "edges": {edges}, "flow": "{flow}", "content": [{content}]}}'
    )


def read_numbers(texts: list[bytes]) -> NDArray[np.float64]:
    """As correctionlib reads them. Its parser rounds long numbers otherwise than Python's, which can move an edge."""
    binning = _binning([text.decode() for text in texts] or ["0"], "error")
    return np.asarray(binning.evaluate(np.arange(len(texts)) + 0.5), np.float64)


class Habits(NamedTuple):
    """What differs between versions of correctionlib, and between the C++ libraries that it is built with."""

    spills: bool
    """Rounding can take a value past the last of uniform bins, into the flow's place."""
    nan_is_first: bool
    """Of uniform bins; or else it is in the last."""
    gnu_random: bool


@functools.cache
def habits() -> Habits:
    nodes = (f'{{"nodetype": "hashprng", "inputs": ["x"], "distribution": "{d}"}}' for d in ("stdflat", "stdnormal"))
    drawn = [_correction_of(node).evaluate(1.5) for node in nodes]
    spills = _binning(["1", "2"], "wrap").evaluate(-1e-20) != 2
    nan_is_first = _binning(["1", "2"], "clamp").evaluate(float("nan")) == 1
    return Habits(spills, nan_is_first, bool(np.allclose(drawn, [0.3520909245725774, 1.0214413766867516])))
