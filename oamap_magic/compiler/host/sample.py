"""What a function gets as its `sample` parameter."""

from collections.abc import Mapping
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
