"""The first line of a `%%oamap` cell."""

import ast
import contextlib
import keyword
import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from IPython.core.error import UsageError

from ..errors import OptionError, did_you_mean
from ..plotting.look import STYLES, Look
from .scanning import expression, split

# What each option takes; nothing for a switch.
OPTIONS = {
    "--lumi": "L",
    "--bins": "N",
    "--range": "LO HI",
    "--log": "",
    "--logx": "",
    "--style": "STYLE",
    "--normalize": "",
    "--ratio": "",
    "--no-ratio": "",
    "--variation": "LABEL",
    "--show": "NAME",
    "--xlabel": "TEXT",
    "--ylabel": "TEXT",
    "--title": "TEXT",
    "--params": "DICT",
    "--out": "NAME",
    "--collect": "",
    "--threads": "N",
    "--executor": "NAME",
    "--skip-bad-files": "",
    "--python": "",
    "--explain": "",
    "--static": "",
}

# Those of the picture, with their names in `Look`.
SWITCHES = {"--log": "log", "--logx": "logx", "--normalize": "normalize"}
TEXTS = {"--style": "style", "--variation": "variation", "--show": "name"}
TEXTS |= {"--xlabel": "xlabel", "--ylabel": "ylabel", "--title": "title"}
_OF_HISTOGRAMS = ("--lumi", "--bins", "--range", "--ratio", "--no-ratio", *SWITCHES, *TEXTS)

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
            "params": self._value("--params", namespace) or {},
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

    def look(self, namespace: dict[str, Any]) -> Look:
        if "--ratio" in self and "--no-ratio" in self:
            raise usage_error("--ratio does not go with --no-ratio.")
        given: dict[str, Any] = {name: option in self for option, name in SWITCHES.items()}
        given |= {name: self._text(option, namespace) for option, name in TEXTS.items() if option in self}
        try:
            return Look(ratio=True if "--ratio" in self else False if "--no-ratio" in self else None, **given)
        except OptionError as error:
            raise usage_error(f"--{error}.") from None

    def line(self, look: Look, run: Mapping[str, Any]) -> str:
        """The options that give this picture of a run with these `params`, `bins` and `range`; None is as typed."""
        given = {option: values for option, values in self.given.items() if option not in _OF_HISTOGRAMS[3:]}
        for name, value in run.items():
            if value is not None:
                is_span = name == "range" and isinstance(value, tuple) and _is_range(*value)
                given[f"--{name}"] = tuple(map(_literal, value if is_span else [value]))
        if "--params" in self and run["params"] is not None:
            given["--params"] = (f"{{**{self.given['--params'][0]}, **{given['--params'][0]}}}",)
        given = {option: values for option, values in given.items() if values != ("{}",)}
        given |= {option: () for option, name in SWITCHES.items() if getattr(look, name)}
        given |= {} if look.ratio is None else {"--ratio" if look.ratio else "--no-ratio": ()}
        given |= {
            option: (_quoted(text),) for option, name in TEXTS.items() if (text := getattr(look, name)) is not None
        }
        return " ".join([self.data, *(word for option, values in given.items() for word in (option, *values))])

    def _text(self, option: str, namespace: dict[str, Any]) -> Any:
        """A word stands for itself, unless it names a string. In quotes, backslashes stay, as formulas need."""
        (word,) = self.given[option]
        if word.isidentifier():
            return word if word in STYLES or not isinstance(namespace.get(word), str) else namespace[word]
        if quoted := re.fullmatch(r"""(['"])((?:(?!\1).)*)\1""", word):
            return quoted[2] if "$" in word and "\\\\" not in word else self._value(option, namespace)
        return self._value(option, namespace)

    def _value(self, option: str, namespace: dict[str, Any]) -> Any:
        values = []
        for word in self.given.get(option, ()):
            try:
                values.append(eval(word, namespace))
            except Exception as error:
                reason = error.msg if isinstance(error, SyntaxError) else error
                raise usage_error(f"{option} takes {OPTIONS[option]}, and {word} has no value: {reason}.") from None
        return tuple(values) if len(values) > 1 else next(iter(values), None)


def _quoted(text: str) -> str:
    if "\\" in text and text.isprintable() and '"' not in text and not text.endswith("\\"):
        return f'r"{text}"'
    return f"({text!r})" if "$" in text and "\\" in repr(text) else repr(text)


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key!r}: {_literal(inner)}' for key, inner in value.items())}}}"
    if isinstance(value, tuple | list | np.ndarray):
        return f"({', '.join(map(_literal, value))})"
    value = value.item() if isinstance(value, np.generic) else value
    return f"float('{value}')" if isinstance(value, float) and not math.isfinite(value) else repr(value)


def parse(line: str) -> MagicOptions:
    """Not argparse: DATA is Python, whose quotes and spaces must survive, and `-1e3` is a value."""
    data, given = _separate(line)
    if not data:
        raise usage_error("%%oamap needs the data to run over.")
    if expression(data) is None:
        raise usage_error(f"The data must be one Python expression, not: {data}")
    options = MagicOptions(data, given)
    if options.out is not None and (not options.out.isidentifier() or keyword.iskeyword(options.out)):
        raise usage_error(f"--out takes the name of a variable, not {options.out}.")
    for option in _OF_HISTOGRAMS:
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
                raise usage_error(f"{word} belongs to no option. Put quotes around a label with spaces.")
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
        if isinstance(expression(values[0]), ast.Dict | ast.Tuple | ast.List):
            break
    if OPTIONS[option] and not values:
        raise usage_error(f"{option} takes {OPTIONS[option]}.")
    return tuple(values)


def _is_option(word: str) -> bool:
    # One dash is a minus, as in `--range -pi pi`, unless an option's name follows.
    return word.startswith("--") or f"-{word}" in OPTIONS


def _is_count(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 1


def _is_range(low: object, high: object) -> bool:
    return (
        isinstance(low, numbers.Real)
        and isinstance(high, numbers.Real)
        and -math.inf < float(low) < float(high) < math.inf
    )
