"""The first line of a `%%oamap` cell."""

import ast
import contextlib
import keyword
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from IPython.core.error import UsageError

from ..errors import did_you_mean
from .scanning import split

# What each option takes; nothing for a switch.
OPTIONS = {
    "--lumi": "L",
    "--bins": "N",
    "--range": "LO HI",
    "--log": "",
    "--out": "NAME",
    "--collect": "",
    "--threads": "N",
    "--executor": "NAME",
    "--skip-bad-files": "",
    "--python": "",
    "--explain": "",
    "--static": "",
}

_COLLECTIONS = (Mapping, tuple, list, np.ndarray)

_EXAMPLE = """\
Example:
    %%oamap events --bins 50 --range 0 200
    def muon_pt(event):
        for muon in event.Muon:
            yield muon.pt"""


def usage_error(problem: str) -> UsageError:
    return UsageError(f"{problem}\n{_EXAMPLE}")


@dataclass(frozen=True)
class MagicOptions:
    """DATA and the options' values, as the Python expressions that were typed."""

    data: str
    given: Mapping[str, tuple[str, ...]]

    def __contains__(self, option: str) -> bool:
        return option in self.given

    @property
    def out(self) -> str | None:
        return self.given["--out"][0] if "--out" in self else None

    def execution(self, namespace: dict[str, Any]) -> dict[str, Any]:
        """The keywords that `run` and `collect` share."""
        threads = self._value("--threads", namespace)
        if "--threads" in self and not _is_count(threads):
            raise usage_error(f"--threads takes a whole number of at least 1, not {threads!r}.")
        return {
            "threads": threads,
            "executor": self._value("--executor", namespace),
            "compiled": "--python" not in self,
            "skip_bad_files": "--skip-bad-files" in self,
        }

    def binning(self, namespace: dict[str, Any]) -> dict[str, Any]:
        """The keywords that only `run` takes. It checks dicts and the pairs for two axes itself."""
        bins, limits = self._value("--bins", namespace), self._value("--range", namespace)
        if not (bins is None or _is_count(bins) or isinstance(bins, _COLLECTIONS)):
            raise usage_error(f"--bins takes a whole number of at least 1, not {bins!r}.")
        typed = self.given.get("--range", ())
        valid = _is_range(*limits) if len(typed) == 2 else limits is None or isinstance(limits, _COLLECTIONS)
        if not valid:
            raise usage_error(f"--range takes two finite numbers, the lower first, not {' '.join(typed)}.")
        return {"bins": bins, "range": limits}

    def lumi(self, namespace: dict[str, Any]) -> Any:
        return self._value("--lumi", namespace)

    def _value(self, option: str, namespace: dict[str, Any]) -> Any:
        values = []
        for word in self.given.get(option, ()):
            try:
                values.append(eval(word, namespace))
            except Exception as error:
                reason = error.msg if isinstance(error, SyntaxError) else error
                raise usage_error(f"{option} takes {OPTIONS[option]}, and {word} has no value: {reason}.") from None
        return tuple(values) if len(values) > 1 else next(iter(values), None)


def parse(line: str) -> MagicOptions:
    """Not argparse: DATA is Python, whose quotes and spaces must survive, and `-1e3` is a value."""
    data, given = _separate(line)
    if not data:
        raise usage_error("%%oamap needs the data to run over.")
    try:
        ast.parse(data, mode="eval")
    except SyntaxError:
        raise usage_error(f"The data must be one Python expression, not: {data}") from None
    options = MagicOptions(data, given)
    if options.out is not None and (not options.out.isidentifier() or keyword.iskeyword(options.out)):
        raise usage_error(f"--out takes the name of a variable, not {options.out}.")
    for option in ("--lumi", "--bins", "--range", "--log"):
        if option in options and "--collect" in options:
            raise usage_error(f"--collect makes no histogram, so it does not go with {option}.")
    return options


def data_of(line: str) -> str:
    """DATA, as far as it can be told from a line that may be wrong or unfinished."""
    words = split(line, " \t")
    for count in range(len(words), 0, -1):
        with contextlib.suppress(UsageError):
            return _separate(" ".join(words[:count]))[0]
    return ""


def _separate(line: str) -> tuple[str, dict[str, tuple[str, ...]]]:
    words = [word for word in split(line, " \t") if word]
    data: list[str] = []
    given: dict[str, tuple[str, ...]] = {}
    ended = False
    while words:
        word = words.pop(0)
        if not _is_option(word):
            if ended:
                raise usage_error(f"{word} belongs to no option.")
            data.append(word)
            continue
        ended = bool(data)
        option, equals, attached = word.partition("=")
        if option not in OPTIONS:
            hint = did_you_mean(option, OPTIONS) or " %%oamap? lists the options."
            raise usage_error(f"%%oamap has no option {option}.{hint}")
        if option in given:
            raise usage_error(f"{option} is given twice.")
        if equals and not OPTIONS[option]:
            raise usage_error(f"{option} takes no value.")
        if attached:
            words.insert(0, attached)
        given[option] = _take_values(option, words)
    return " ".join(data), given


def _take_values(option: str, words: list[str]) -> tuple[str, ...]:
    values: list[str] = []
    while words and len(values) < len(OPTIONS[option].split()) and not _is_option(words[0]):
        values.append(words.pop(0))
        if _is_collection(values[0]):
            break
    if OPTIONS[option] and not values:
        raise usage_error(f"{option} takes {OPTIONS[option]}.")
    return tuple(values)


def _is_option(word: str) -> bool:
    # One dash is a minus, as in `--range -pi pi`, unless an option's name follows.
    return word.startswith("--") or f"-{word}" in OPTIONS


def _is_collection(word: str) -> bool:
    try:
        return isinstance(ast.parse(word, mode="eval").body, ast.Dict | ast.Tuple | ast.List)
    except SyntaxError:
        return False


def _is_count(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 1


def _is_range(low: object, high: object) -> bool:
    return (
        isinstance(low, numbers.Real)
        and isinstance(high, numbers.Real)
        and -math.inf < float(low) < float(high) < math.inf
    )
