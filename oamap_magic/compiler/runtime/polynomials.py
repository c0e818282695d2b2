"""Polynomials for vecmath, which compiled code calls as functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A power series, shortened to `terms` terms for use from `low` to `high`."""

    series: Sequence[float]
    low: float
    high: float
    terms: int

    def __call__(self, x: float) -> float:
        raise TypeError("only compiled code can evaluate a polynomial")

    def evaluate(self, x: T, constant: Callable[[float], T], operate: Callable[..., T]) -> T:
        """Estrin's scheme, whose chain of dependent steps is short; the largest term is added last, for accuracy."""
        first, *sums = (constant(float(c)) for c in _economised(self.series, self.low, self.high, self.terms))
        power = x
        while len(sums) > 1:
            pairs = [operate("fma", odd, power, even) for even, odd in zip(sums[::2], sums[1::2], strict=False)]
            sums, power = pairs + sums[2 * len(pairs) :], operate("*", power, power)
        return operate("fma", sums[0], x, first)


def _economised(series: Sequence[float], low: float, high: float, terms: int) -> Any:
    """Cancel each term beyond the wanted ones with a Chebyshev polynomial, which spreads its error evenly."""
    unit = np.eye(len(series))
    slope, offset = 2 / (high - low), -(high + low) / (high - low)
    chebyshev = [unit[0], offset * unit[0] + slope * unit[1]]
    while len(chebyshev) < len(series):
        chebyshev.append(2 * (offset * chebyshev[-1] + slope * np.roll(chebyshev[-1], 1)) - chebyshev[-2])
    change = np.zeros(len(series))
    for degree in reversed(range(terms, len(series))):
        change -= (series[degree] + change[degree]) / chebyshev[degree][degree] * chebyshev[degree]
    return (series + change)[:terms]
