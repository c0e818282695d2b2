"""Adding arrays of floats without rounding, so that a total does not depend on how its addends were grouped.

A total is a list of terms: the running sum, the sum of that one's rounding errors, and so on (Shewchuk, *Adaptive
Precision Floating-Point Arithmetic*). Two terms nearly always do. Arrays are flat.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_BLOCK = 1 << 13  # temporaries stay in the processor's cache
_HUGE = 1e280


def add(terms: list[Floats], addend: Floats) -> None:
    """In place; the list grows if it must."""
    with np.errstate(all="ignore"):
        for start in range(0, len(addend), _BLOCK):
            block = slice(start, start + _BLOCK)
            carry, level = addend[block], 0
            while carry.any():
                if level == len(terms):
                    terms.append(np.zeros(len(addend)))
                term = terms[level][block]
                total = term + carry
                taken = total - term
                carry = (term - (total - taken)) + (carry - taken)
                term[:] = total
                if not level:
                    carry[~np.isfinite(carry)] = 0.0
                level += 1


def rounded(terms: Sequence[Floats]) -> Floats:
    """The floats nearest to the exact totals."""
    with np.errstate(all="ignore"):
        total = terms[0] + (terms[1] if len(terms) > 1 else 0.0)
        if len(terms) > 2:
            for at in np.flatnonzero(np.any(terms[2:], axis=0) & (np.abs(total) < 1e308)):
                total[at] = math.fsum(term[at] for term in terms)
        # Which of two NaNs an addition keeps depends on their order.
        total[np.isnan(total)] = np.nan
    return total


def may_overflow(values: Floats) -> bool:
    """Whether a sum overflows does depend on the order, so such values are added only in that of the data."""
    sizes = np.abs(values)
    return bool(((sizes > _HUGE) & (sizes < np.inf)).any())
