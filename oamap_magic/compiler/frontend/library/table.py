"""The table of builtins. An entry is a rule, which types and lowers a call at once, or a function of the prelude."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from ..builder.scopes import Scopes
from ..builder.values import Value

F = TypeVar("F", bound=Callable[..., Value | None])


@dataclass(frozen=True)
class Rule:
    function: Any
    compile: Callable[..., Value | None]
    """Takes the translator, then the arguments as the function does."""

    def apply(self, t: Scopes, arguments: list[Value], keywords: dict[str, Value]) -> Value | None:
        try:
            return self.compile(t, *arguments, **keywords)
        except TypeError:
            # Looking only now keeps the usual call quick.
            try:
                inspect.signature(self.compile).bind(t, *arguments, **keywords)
            except TypeError as error:
                t.mismatch(f"{self.function.__name__} is not compiled with these arguments: {error}.")
            raise


RULES: dict[int, Rule] = {}


def rule(*functions: Any) -> Callable[[F], F]:
    def register(compile_call: F) -> F:
        for function in functions:
            RULES[id(function)] = Rule(function, compile_call)
        return compile_call

    return register


def replace(function: Any, written_in_python: Callable[..., Any]) -> None:
    rule(function)(lambda t, /, *arguments, **keywords: t.call(written_in_python, *arguments, **keywords))


def rule_for(function: object) -> Rule | None:
    return RULES.get(id(function))
