"""Polynomials for vecmath, which compiled code calls as functions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...native.words import Instruction, T


class Polynomial(Instruction):
    """A power series, shortened to `terms` terms for use from `low` to `high`."""

    def __init__(self, series: Sequence[float], low: float, high: float, terms: int) -> None:
        super().__init__("a polynomial")
        self._terms = series, low, high, terms

    def expand(self, operands: list[T], constant: Callable[[float], T], operate: Callable[..., T]) -> T:
        """Estrin's scheme, whose chain of dependent steps is short; the largest term is added last, for accuracy."""
        first, *sums = (constant(float(c)) for c in _economised(*self._terms))
        power = x = operands[0]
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
