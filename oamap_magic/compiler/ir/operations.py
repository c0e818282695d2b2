"""The table of the typed tree's operations."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from .tree import BLANK, INT_MAX, INT_MIN, Kind


@dataclass(frozen=True)
class Operation:
    result: Kind | None
    """None: the kind of the first operand (for `select`, the second), or no result at all."""
    syntax: ast.AST | None = None
    """Python's operator for it. Without one, it is a call of the runtime function of its name."""
    fold: Callable[..., Any] | None = None
    effect: Literal["none", "reads", "writes"] = "none"
    costly: bool = False


def _fits(combine: Callable[[int, int], int]) -> Operation:
    return Operation("bool", fold=lambda a, b: INT_MIN <= combine(a, b) <= INT_MAX)


COMPARISONS: dict[str, tuple[ast.cmpop, Callable[[Any, Any], Any]]] = {
    "==": (ast.Eq(), operator.eq),
    "!=": (ast.NotEq(), operator.ne),
    "<": (ast.Lt(), operator.lt),
    "<=": (ast.LtE(), operator.le),
    ">": (ast.Gt(), operator.gt),
    ">=": (ast.GtE(), operator.ge),
}
ARITHMETIC: dict[str, tuple[ast.operator, Callable[[Any, Any], Any]]] = {
    "+": (ast.Add(), operator.add),
    "-": (ast.Sub(), operator.sub),
    "*": (ast.Mult(), operator.mul),
    "/": (ast.Div(), operator.truediv),
    "//": (ast.FloorDiv(), operator.floordiv),
    "%": (ast.Mod(), operator.mod),
    "**": (ast.Pow(), operator.pow),
    "&": (ast.BitAnd(), operator.and_),
    "|": (ast.BitOr(), operator.or_),
    "^": (ast.BitXor(), operator.xor),
    "<<": (ast.LShift(), operator.lshift),
    ">>": (ast.RShift(), operator.rshift),
}
# Our own forms of these vectorise; the others come from the C library.
VECTORISED = ("cos", "sin", "exp", "log", "cosh", "sinh", "atan2")
PERIODIC = ("cos", "sin")
LIBRARY = (
    *("tan", "tanh", "acos", "asin", "atan", "acosh", "asinh", "atanh", "log2", "log10", "log1p", "expm1"),
    *("exp2", "cbrt", "erf", "erfc", "hypot", "fmod", "power", "nextafter"),
)

OPERATIONS: dict[str, Operation] = {
    **{name: Operation("bool", syntax, fold) for name, (syntax, fold) in COMPARISONS.items()},
    **{name: Operation(None, syntax, fold) for name, (syntax, fold) in ARITHMETIC.items() if name != "**"},
    **dict.fromkeys(VECTORISED, Operation("float", costly=True)),
    **dict.fromkeys((*LIBRARY, "sqrt", "floor", "ceil", "trunc", "rint", "copysign"), Operation("float")),
    **{f"{name}_quickly": Operation("float") for name in VECTORISED},
    "too_big": Operation("int"),
    "negative": Operation(None, ast.USub(), operator.neg),
    "invert": Operation("int", ast.Invert(), operator.invert),
    "not": Operation("bool", ast.Not(), operator.not_),
    "abs": Operation(None, fold=abs),
    "select": Operation(None, fold=lambda condition, a, b: a if condition else b),
    "float64": Operation("float", fold=float),
    "int64": Operation("int", fold=int),
    "single": Operation("float"),
    "sum_fits": _fits(operator.add),
    "difference_fits": _fits(operator.sub),
    "product_fits": _fits(operator.mul),
    "power_fits": Operation("bool"),
    "int_power": Operation("int"),
    "int_quotient": Operation("float", fold=operator.truediv),
    "int_minus_float": Operation("float"),
    "round_digits": Operation("float"),
    **dict.fromkeys(("philox", "philox_of_int", "philox_of_float"), Operation("int")),
    "normal_quantile": Operation("float"),
    "no_math_error": Operation("bool"),
    "in_range": Operation("bool", fold=lambda index, length: 0 <= index < length),
    "load": Operation(None),
    "address": Operation("int"),
    "characters": Operation("int"),
    "character_offset": Operation("int"),
    "compare_text": Operation("int"),
    "find_text": Operation("int"),
    **dict.fromkeys(("magnitude", "count_digits", "scaled_decimal", "shortest_places"), Operation("int")),
    **dict.fromkeys(("new_text", "recase_text", "keep_text"), Operation("int", effect="writes")),
    **dict.fromkeys(("copy_text", "write_digits"), Operation(None, effect="writes")),
    "pairwise_sum": Operation("float", effect="writes"),
    "fetch": Operation(None, effect="reads"),
    "pushed": Operation("int", effect="reads"),
    "stop_if_asked": Operation(None, effect="writes"),
    "return": Operation(None, effect="writes"),
    "call_helper": Operation("int", effect="writes"),
    "copy_list": Operation("int", effect="writes"),
    "counting_list": Operation("int", effect="writes"),
    "store": Operation(None, effect="writes"),
    "new_list": Operation("int", effect="writes"),
    "allocate": Operation("int", effect="writes"),
    "blank_list": Operation("int", effect="writes"),
    "new_item": Operation("int", effect="writes"),
    "new_item_if": Operation("int", effect="writes"),
    "order_of_floats": Operation("int", effect="writes"),
    "sort_by_address": Operation("bool", effect="writes"),
    "order_of_ints": Operation("int", effect="writes"),
    "cursor_of": Operation("int", effect="writes"),
    "save_cursor": Operation(None, effect="writes"),
    "push_int_if": Operation(None, effect="writes"),
    "push_float_if": Operation(None, effect="writes"),
    "push_int": Operation(None, effect="writes"),
    "push_float": Operation(None, effect="writes"),
    "call_host": Operation("bool", effect="writes"),
    "call_numba": Operation("int", effect="writes"),
    **{f"returned_{kind}": Operation(kind, effect="reads") for kind in BLANK},
    **dict.fromkeys(("begin_item", "take_steps", "note_placeholder"), Operation(None, effect="writes")),
    **dict.fromkeys(("open_row", "find_answer"), Operation("int", effect="writes")),
    **dict.fromkeys(("edges_up_to", "find_key"), Operation("int", effect="reads")),
    **dict.fromkeys(("bits", "hash_round", "hash_of_lanes", "hash_word"), Operation("int")),
    **dict.fromkeys(("hashed_random", *(f"library_{name}" for name in VECTORISED)), Operation("float", costly=True)),
    "clear_heap": Operation(None, effect="writes"),
}
