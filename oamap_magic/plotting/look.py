"""How a result is to be drawn: what the user asks for, and the colours and text that it is drawn in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from matplotlib import rcParams, rcParamsDefault
from matplotlib.mathtext import MathTextParser

from ..errors import OptionError, printable

STYLES = ("stack", "overlay")
ACCENT = "#e76300"
# Text from files and from the data must not start a formula with a dollar sign.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

# Petroff's ten, which people with any colour vision can tell apart; mplhep's CMS style has them too.
_COLOURS = (
    "#3f90da",
    "#ffa90e",
    "#bd1f01",
    "#94a4a2",
    "#832db6",
    "#a96b59",
    "#e76300",
    "#b9ac70",
    "#717581",
    "#92dadd",
)
_BRIGHTER = {"#bd1f01": "#f0513a", "#832db6": "#b070e0"}
_STYLE_KEYS = ("font.size", "font.family", "axes.labelsize", "axes.prop_cycle", "axes.facecolor", "xtick.direction")
_LONGEST_LABEL = 300


@dataclass(frozen=True)
class Look:
    """The arguments of `Result.plot`, and what the widget adds."""

    name: str | None = None
    log: bool = False
    logx: bool = False
    style: str | None = None
    normalize: bool = False
    ratio: bool | None = None
    variation: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None

    dark: bool = False
    footnote: str = ""
    shaded: tuple[tuple[float, float] | None, ...] = ()
    """For each axis, the stretch that is selected."""
    crops: Mapping[str, Mapping[int, slice]] = field(default_factory=dict)
    """By histogram and axis, the bins on view of one that cannot be filled again."""

    def __post_init__(self) -> None:
        if self.style not in (None, *STYLES):
            raise OptionError(f"style is 'stack' or 'overlay', not {self.style!r}")
        if self.ratio not in (None, True, False):
            raise OptionError(f"ratio is True, False or None, not {self.ratio!r}")
        for option in ("xlabel", "ylabel", "title"):
            if not isinstance(text := getattr(self, option), str | None):
                raise OptionError(f"{option} is a string, not {text!r}")


@dataclass(frozen=True)
class Theme:
    paper: Any
    ink: Any
    faint: Any
    colours: Sequence[Any]
    points: float | None = None
    """The size of text. None leaves text to the user's style."""

    def colour(self, number: int) -> Any:
        return self.colours[number % len(self.colours)]

    def font(self, smaller: float = 0) -> dict[str, Any]:
        return {} if self.points is None else {"size": self.points - smaller, "color": self.ink}

    def text(self, text: str, maths: bool = False, smaller: float = 0) -> dict[str, Any]:
        """The properties of a label. With `maths` it may hold formulas, and is shown as typed if one is malformed."""
        text = "\n".join(printable(line, _LONGEST_LABEL) for line in text.split("\n")[:4])
        return {"text": text, **self.font(smaller), **PLAIN, "parse_math": maths and _is_formula(text)}


def own_theme(dark: bool, points: float) -> Theme:
    if dark:
        return Theme("#111111", "#e8eaed", "#a8b0ba", [_BRIGHTER.get(colour, colour) for colour in _COLOURS], points)
    return Theme("white", "#16191d", "#5b6470", _COLOURS, points)


def users_theme() -> Theme:
    colours = rcParams["axes.prop_cycle"].by_key().get("color", _COLOURS)
    return Theme(rcParams["axes.facecolor"], rcParams["text.color"], rcParams["text.color"], colours)


def style_in_force() -> bool:
    """Whether the user has chosen a style, such as one of mplhep's."""
    settings: Any = rcParams, rcParamsDefault
    return any(settings[0][key] != settings[1][key] for key in _STYLE_KEYS)


@lru_cache(maxsize=256)
def _is_formula(text: str) -> bool:
    if "$" not in text:
        return False
    try:
        for line in text.split("\n"):
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return False
    return True
