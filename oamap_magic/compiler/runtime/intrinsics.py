"""Single instructions that Python has no word for, and polynomials made of them, for vecmath."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_FLOAT, _INT = types.float64, types.int64


def _instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    # Numba reads the number of arguments from the definition.
    definitions = {
        1: lambda typing, a: (signature, generate),
        3: lambda typing, a, b, c: (signature, generate),
    }
    return intrinsic(definitions[len(signature.args)])


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    double = ir.DoubleType()
    function = builder.module.declare_intrinsic("llvm.fma", [double], ir.FunctionType(double, [double] * 3))
    return builder.call(function, [a, b, c])


fma = _instruction(_FLOAT(_FLOAT, _FLOAT, _FLOAT), _fused)
select = _instruction(_FLOAT(types.boolean, _FLOAT, _FLOAT), lambda builder, *arguments: builder.select(*arguments))
bits = _instruction(_INT(_FLOAT), lambda builder, x: builder.bitcast(x, ir.IntType(64)))
from_bits = _instruction(_FLOAT(_INT), lambda builder, n: builder.bitcast(n, ir.DoubleType()))


def polynomial(series: Sequence[float], low: float, high: float, terms: int) -> Any:
    """A function for compiled code: the power series, shortened to `terms` terms for use from `low` to `high`."""

    def emit(builder: Any, x: Any) -> Any:
        # Estrin's scheme, whose chain of dependent steps is short; the largest term is added last, for accuracy.
        first, *sums = (ir.Constant(ir.DoubleType(), float(c)) for c in _economised(series, low, high, terms))
        power = x
        while len(sums) > 1:
            pairs = [_fused(builder, odd, power, even) for even, odd in zip(sums[::2], sums[1::2], strict=False)]
            sums, power = pairs + sums[2 * len(pairs) :], builder.fmul(power, power)
        return _fused(builder, sums[0], x, first)

    return _instruction(_FLOAT(_FLOAT), emit)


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
