"""A sample as the user describes it, and a dict of them checked for one run."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

from ...compiler.host.sample import SampleInfo
from ...errors import OptionError
from ...proxy.entry import open as open_files
from ...proxy.lists import ListProxy

_FORMS = 'a number, "entries", a field of the events such as "genWeight", or a branch such as "Runs.genEventSumw"'


class Sample:
    """Recorded or simulated events of one kind, for a run over a dict of samples.

    `data` is a dataset, or anything that `open` takes. A simulation has a cross section `xsec`, and `sum_weights`: a
    number, "entries", a field of the events, or "Tree.branch" in each file. Samples of one `group` are added up.
    `is_data` defaults to having no `xsec`. Other keywords become attributes, here and of the function's `sample`.

    Example::

        samples = {
            "data": oam.Sample(events[:5000]),
            "Drell-Yan": oam.Sample(events[5000:], xsec=5.0, sum_weights="genWeight"),
        }

        def met(event, sample):
            yield {"met": event.MET.pt, "weight": 1.0 if sample.is_data else event.genWeight}

        oam.run(met, samples, lumi=1000.0, range=(0, 100)).plot()
    """

    def __init__(
        self,
        data: Any,
        *,
        xsec: float | None = None,
        sum_weights: float | str | None = None,
        group: str | None = None,
        is_data: bool | None = None,
        **facts: Any,
    ) -> None:
        if xsec is not None and not is_finite(xsec):
            raise OptionError(f"xsec must be a finite number, not {xsec!r}")
        if xsec is not None and sum_weights is None:
            raise OptionError(f"a sample with xsec needs sum_weights: {_FORMS}")
        if xsec is None and sum_weights is not None:
            raise OptionError("sum_weights normalises a sample to its cross section, so give xsec too")
        if sum_weights is not None and not ((isinstance(sum_weights, str) or is_finite(sum_weights)) and sum_weights):
            raise OptionError(f"sum_weights cannot be {sum_weights!r}; it is {_FORMS}")
        if group is not None and not (isinstance(group, str) and group):
            raise OptionError(f"group must be a name, not {group!r}")
        if is_data not in (None, True, False):
            raise OptionError(f"is_data must be True or False, not {is_data!r}")
        for name in facts:
            if name == "name" or name.startswith("_"):
                why = "a sample is named by its key in the dict" if name == "name" else "it starts with an underscore"
                raise OptionError(f"a fact cannot be called {name!r}: {why}")
            if xsec is None and is_data is None and re.match(r"x_?s|cross_?s", name, re.IGNORECASE):
                raise OptionError(f"without xsec this sample would count as data; write xsec= for {name}=, or is_data=")
        self.data: ListProxy = data if isinstance(data, ListProxy) else open_files(data)
        self.xsec = None if xsec is None else float(xsec)
        self.sum_weights = sum_weights
        self.group = group
        self.is_data = xsec is None if is_data is None else bool(is_data)
        vars(self).update(facts)

    def __repr__(self) -> str:
        given = (f", {name}={value!r}" for name, value in vars(self).items() if name != "data" and value is not None)
        return f"Sample(...{''.join(given)})"


def is_finite(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def checked(given: Mapping[Any, Any]) -> dict[str, Sample]:
    """With a bare dataset as a sample of recorded data."""
    if not given:
        raise OptionError("the dict of samples is empty")
    for name, value in given.items():
        if not isinstance(name, str) or not name:
            raise OptionError(f"a sample's name must be a string that is not empty, not {name!r}")
        if not isinstance(value, Sample | ListProxy):
            raise TypeError(f"the sample {name!r} must be an oam.Sample or a dataset, not {type(value).__name__}")
    return {name: value if isinstance(value, Sample) else Sample(value) for name, value in given.items()}


def groups_of(samples: Mapping[str, Sample]) -> dict[str, bool]:
    """In order, whether each is data."""
    groups: dict[str, bool] = {}
    for name, sample in samples.items():
        if groups.setdefault(sample.group or name, sample.is_data) != sample.is_data:
            raise OptionError(f"the group {sample.group or name!r} has both data and simulation; give each its own")
    return groups


def infos(samples: Mapping[str, Sample]) -> dict[str, SampleInfo]:
    """What the function is told of each."""
    told = {
        name: {key: value for key, value in vars(sample).items() if key not in ("data", "sum_weights")}
        | {"name": name, "group": sample.group or name}
        for name, sample in samples.items()
    }
    strings: dict[bool, dict[str, dict[str, None]]] = {True: {}, False: {}}
    for name, attributes in told.items():
        for key, value in attributes.items():
            if type(value) is str:
                strings[samples[name].is_data].setdefault(key, {})[value] = None
    choices = {is_data: {key: tuple(found) for key, found in own.items()} for is_data, own in strings.items()}
    return {name: SampleInfo(attributes, choices[samples[name].is_data]) for name, attributes in told.items()}


def params_for(function: Callable[..., Any], params: Mapping[str, Any], info: SampleInfo) -> Mapping[str, Any]:
    later = dict(list(inspect.signature(function).parameters.items())[1:])
    if "sample" not in later:
        for name, parameter in later.items():
            required = parameter.kind is parameter.POSITIONAL_OR_KEYWORD and parameter.default is parameter.empty
            if required and name not in params:
                raise OptionError(f"the parameter {name!r} has no value. To get the sample, call it `sample`.")
        return params
    if "sample" in params:
        raise OptionError("params names 'sample', which a run over samples sets itself")
    return {**params, "sample": info}
