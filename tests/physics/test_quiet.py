import itertools
import math

import numpy as np
import pytest

from oamap_magic.physics import quiet

VALUES = [sign * x for sign in (1, -1) for x in (0.0, 5e-324, 0.3, 1.0, 2.5, 710.0, 711.0, 1e308, math.inf, math.nan)]


@pytest.mark.parametrize(
    "name", ["sqrt", "sin", "cos", "sinh", "cosh", "exp", "log", "asinh", "acos", "atan2", "divide"]
)
def test_gives_what_numpy_gives_as_a_python_float(name):
    oracle = getattr(np, name)
    for arguments in itertools.product(VALUES, repeat=oracle.nin):
        with np.errstate(all="ignore"):
            expected = float(oracle(*arguments))
        found = getattr(quiet, name)(*arguments)
        assert type(found) is float
        assert found == pytest.approx(expected, rel=1e-15, abs=0, nan_ok=True), arguments
        assert math.isnan(found) or math.copysign(1, found) == math.copysign(1, expected), arguments
