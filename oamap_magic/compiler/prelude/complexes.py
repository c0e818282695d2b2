"""`complex` and `cmath`, written in the language with CPython's formulas.

Their parts must be finite. The versions of Python differ on infinities, and on the sign of a zero where a real meets a
complex number.
"""

import math
import sys
from typing import Any

from ...errors import CompileError
from ..host.classes import stands_for
from . import ABSENT
from .containers import refuse

# From 3.14 on, a real operand has no imaginary part, not even a zero.
_MIXED = sys.version_info >= (3, 14)


@stands_for(complex)
class Complex:
    def __init__(self, real: float, imag: float) -> None:
        if not (math.isfinite(real) and math.isfinite(imag)):
            raise CompileError("Complex numbers are compiled only while finite. Test with math.isfinite first.")
        self._parts = real, imag

    def _real(self) -> Any:
        return complex(*self._parts)

    @property
    def real(self) -> float:
        return self._parts[0]

    @property
    def imag(self) -> float:
        return self._parts[1]

    def conjugate(self) -> Any:
        return Complex(self.real, -self.imag)

    def __abs__(self) -> float:
        size = math.hypot(self.real, self.imag)
        if size == math.inf:
            raise OverflowError("absolute value too large")
        return size

    def __bool__(self) -> bool:
        return self.real != 0 or self.imag != 0

    def __eq__(self, other: Any) -> Any:
        if _is_real(other):
            return self.real == other and self.imag == 0
        return self.real == other.real and self.imag == other.imag

    def __neg__(self) -> Any:
        return Complex(-self.real, -self.imag)

    def __add__(self, other: Any) -> Any:
        if _is_real(other) and _MIXED:
            return Complex(self.real + other, self.imag)
        z = _operand(other)
        return Complex(self.real + z.real, self.imag + z.imag)

    def __sub__(self, other: Any) -> Any:
        z = _operand(other)
        return Complex(self.real - z.real, self.imag - z.imag)

    def __rsub__(self, other: Any) -> Any:
        return Complex(other - self.real, -self.imag) if _is_real(other) and _MIXED else _operand(other) - self

    def __mul__(self, other: Any) -> Any:
        if _is_real(other) and _MIXED:
            return Complex(self.real * other, self.imag * other)
        z = _operand(other)
        return Complex(self.real * z.real - self.imag * z.imag, self.real * z.imag + self.imag * z.real)

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __truediv__(self, other: Any) -> Any:
        if _is_real(other) and _MIXED:
            return Complex(self.real / other, self.imag / other)
        z = _operand(other)
        if abs(z.real) >= abs(z.imag):
            ratio = z.imag / z.real
            scale = z.real + z.imag * ratio
            return Complex((self.real + self.imag * ratio) / scale, (self.imag - self.real * ratio) / scale)
        ratio = z.real / z.imag
        scale = z.real * ratio + z.imag
        return Complex((self.real * ratio + self.imag) / scale, (self.imag * ratio - self.real) / scale)

    def __rtruediv__(self, other: Any) -> Any:
        if _MIXED:
            refuse("A real number over a complex one is not compiled. Convert it with complex().")
        return _operand(other) / self

    def __pow__(self, times: Any) -> Any:
        if type(times) is not int:
            refuse("A complex number is compiled to whole powers. Use cmath.sqrt or cmath.exp.")
        if not 0 <= times <= 100:
            raise CompileError("A complex number is compiled to powers from 0 to 100. Divide, or use cmath.exp.")
        result, square = Complex(1.0, 0.0), self
        while times:
            result = result * square if times & 1 else result
            times >>= 1
            square = square * square if times else square
        return result


def _is_real(value: Any) -> bool:
    if type(value) is not complex and type(value) is not float and not isinstance(value, int):
        refuse("Complex numbers are compiled with Python's ints, floats and complex numbers. Convert with float().")
    return type(value) is not complex


def _operand(value: Any) -> Any:
    return Complex(float(value), 0.0) if _is_real(value) else value


def new_complex(real: Any = 0.0, imag: Any = ABSENT) -> Any:
    if imag is ABSENT:
        return _argument(real)
    return Complex(_part(real), _part(imag))


def _part(value: Any) -> float:
    if not isinstance(value, (int, float)):
        refuse("This is compiled for Python's ints and floats. Convert with float().")
    return float(value)


def _argument(value: Any) -> Any:
    return value if isinstance(value, complex) else Complex(_part(value), 0.0)


def rect(r: Any, phi: Any, /) -> Any:
    size, angle = _part(r), _part(phi)
    return Complex(size, angle * size) if angle == 0 else Complex(size * math.cos(angle), size * math.sin(angle))


def exp(value: Any, /) -> Any:
    z = _argument(value)
    if z.real > 700:
        raise CompileError("cmath.exp is compiled for real parts up to 700. Test for that first.")
    size = math.exp(z.real)
    return Complex(size * math.cos(z.imag), size * math.sin(z.imag))


def sqrt(value: Any, /) -> Any:
    z = _argument(value)
    if not z:
        return Complex(0.0, z.imag)
    x, y = abs(z.real), abs(z.imag)
    if max(x, y) < 2.2250738585072014e-308:
        raise CompileError("cmath.sqrt is not compiled for subnormal numbers. Test for them first.")
    large = 2 * math.sqrt(x / 8 + math.hypot(x / 8, y / 8))
    small = y / (2 * large)
    return Complex(large, math.copysign(small, z.imag)) if z.real >= 0 else Complex(small, math.copysign(large, z.imag))


def phase(value: Any, /) -> float:
    z = _argument(value)
    return math.atan2(z.imag, z.real)


def polar(value: Any, /) -> tuple[float, float]:
    return abs(_argument(value)), phase(value)
