"""What a function gets as its `sample` parameter."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn


class SampleInfo:
    """The name, group, is_data, xsec and facts of one sample, as attributes."""

    _choices: Mapping[str, tuple[str, ...]]

    def __init__(self, attributes: Mapping[str, Any], choices: Mapping[str, tuple[str, ...]]) -> None:
        """`choices` has the strings that each attribute is in the samples which should share a kernel."""
        vars(self).update(attributes, _choices=choices)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"sample.{name} cannot be set; give it to oam.Sample")

    def __repr__(self) -> str:
        return f"<sample {vars(self)['name']!r}>"


def sample_in(params: Mapping[str, Any]) -> SampleInfo | None:
    return given if type(given := params.get("sample")) is SampleInfo else None


def outline(sample: SampleInfo, read: Iterable[str]) -> tuple[Any, ...]:
    """All that a translation can tell of a sample, if it rests on the values of just these attributes."""
    attributes = vars(sample)
    strings = {name: type(value) is str for name, value in attributes.items()}
    return strings, sample._choices, {name: attributes.get(name) for name in sorted(read)}
