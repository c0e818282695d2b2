"""TFormula expressions, which correctionlib has already found to be well formed."""

import functools
import re
import sys
from typing import Any

_TOKEN = re.compile(
    r"(?P<number>(?:(?<![\w.)\]])-)?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|x?\[\d+\]|[a-z]+\d*|\|\||&&|[=!<>]=|."
)
_LEVELS = (("||",), ("&&",), ("==", "!="), (">", "<", ">=", "<="), ("-", "+"), ("/", "*"), ("^",))
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols}
FUNCTIONS = {
    *("log", "log10", "exp", "erf", "sqrt", "abs", "cos", "sin", "tan", "acos", "asin", "atan", "cosh", "sinh", "tanh"),
    *("acosh", "asinh", "atanh", "atan2", "pow", "max", "min"),
}
Step = tuple[Any, ...]
"""("number", place), ("input", place), or an operation with the count of the results that it takes."""


class Unknown(Exception):
    """Something that correctionlib takes and that is not compiled."""


@functools.lru_cache(maxsize=1024)
def parse(expression: str, inputs: tuple[int, ...]) -> tuple[tuple[Step, ...], tuple[float | int, ...]]:
    """The steps in postfix order, and their numbers: a float for a literal, or the index of a parameter.

    Formulas that differ only in their numbers have the same steps, and so share their code.
    """
    tokens: list[str | Step] = []
    numbers: list[float | int] = []
    parameters: dict[str, int] = {}
    for match in _TOKEN.finditer(re.sub(r"[ \t]", "", expression)):
        token = match[0]
        if match["number"]:
            tokens.append(("number", len(numbers)))
            numbers.append(max(-sys.float_info.max, min(float(token), sys.float_info.max)))
        elif token[0] == "[":
            if parameters.setdefault(token, len(numbers)) == len(numbers):
                numbers.append(int(token[1:-1]))
            tokens.append(("number", parameters[token]))
        elif token in ("x", "y", "z", "t") or token.startswith("x["):
            tokens.append(("input", inputs[int(token[2:-1]) if token[1:] else "xyzt".index(token)]))
        else:
            tokens.append(token)
    return _postfix(tuple(tokens)), tuple(numbers)


@functools.lru_cache(maxsize=1024)
def _postfix(tokens: tuple[str | Step, ...]) -> tuple[Step, ...]:
    steps: list[Step] = []
    pending = [")", *reversed(tokens)]

    def expression(least: int = 0) -> None:
        atom()
        while (level := _PRECEDENCE.get(str(pending[-1]), -1)) >= least:
            symbol = pending.pop()
            expression(level + (symbol != "^"))
            steps.append(("pow" if symbol == "^" else symbol, 2))

    def arguments() -> int:
        expression()
        if (token := pending.pop()) not in (",", ")"):
            raise Unknown(f"a formula with {token!r}")
        return 1 if token == ")" else 1 + arguments()

    def atom() -> None:
        token = pending.pop()
        if isinstance(token, tuple):
            steps.append(token)
        elif token == "-":
            # It binds more tightly than ^ does.
            atom()
            steps.append(("negative", 1))
        elif token == "(":
            arguments()
        elif token in FUNCTIONS:
            pending.pop()
            steps.append((token, arguments()))
        else:
            raise Unknown(f"a formula with {token!r}")

    arguments()
    return tuple(steps)
