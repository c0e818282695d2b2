"""From a function object to its syntax tree, and to the notebook objects that it can reach."""

import __future__

import ast
import dis
import functools
import linecache
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from ...errors import CompileError
from .origins import is_library, is_ours
from .sample import SampleInfo


@dataclass(frozen=True)
class Definition:
    node: ast.FunctionDef | ast.Lambda
    lines: list[str]
    """Of the whole file or cell."""


_definitions: dict[tuple[CodeType, str], Definition] = {}


def definition_of(function: FunctionType) -> Definition:
    """The source of a function, proved to be the text that it was compiled from."""
    code = function.__code__
    key = code, code.co_filename
    if key not in _definitions:
        if len(_definitions) > 2000:
            _definitions.clear()
        found = _find(code, _lines(function))
        if found is None:
            linecache.checkcache(code.co_filename)
            found = _find(code, _lines(function))
        if found is None:
            # The lines of "<string>" are those of `python -c`, which code from `exec` is no part of.
            stale = code.co_filename != "<string>" and _lines(function)
            cause = "has changed since it was defined" if stale else "is not available"
            raise CompileError(
                f"The source of {function.__name__} {cause}, so it cannot be compiled. "
                "Define it afresh in a file or a notebook cell, or pass compiled=False."
            )
        _definitions[key] = found
    return _definitions[key]


def _lines(function: FunctionType) -> list[str]:
    filename = function.__code__.co_filename
    lines = linecache.getlines(filename, function.__globals__)
    if not lines and filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        return sys.orig_argv[sys.orig_argv.index("-c") + 1].splitlines(keepends=True)
    return lines


def _find(code: CodeType, lines: list[str]) -> Definition | None:
    module = _parse("".join([line if line.endswith("\n") else line + "\n" for line in lines]))
    for statement in module.body:
        if _spans(statement, code.co_firstlineno):
            nodes: list[ast.AST] = [statement]
            for node in nodes:
                nodes += [inner for inner in ast.iter_child_nodes(node) if _spans(inner, code.co_firstlineno)]
            nodes = [node for node in nodes if _defines(node, code)]
            # A file is compiled whole, and a notebook cell one statement at a time.
            if nodes and any(_compiles_to(unit, code) for unit in (ast.Module([statement], []), module)):
                return Definition(nodes[-1], lines)  # type: ignore[arg-type]
    return None


@functools.lru_cache(maxsize=32)
def _parse(source: str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def _first_line(node: Any) -> int:
    return int(min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))))


def _spans(node: Any, line: int) -> bool:
    """False for a statement that lies elsewhere."""
    if not isinstance(node, ast.stmt):
        return True
    return line <= (node.end_lineno or 0) and _first_line(node) <= line


def _defines(node: Any, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        return node.name == code.co_name and _first_line(node) == code.co_firstlineno
    if not isinstance(node, ast.Lambda) or code.co_name != "<lambda>" or node.lineno != code.co_firstlineno:
        return False
    body: Any = node.body
    inside = [
        (body.lineno, body.col_offset) <= (line, column) and (last, end) <= (body.end_lineno, body.end_col_offset)
        for line, last, column, end in code.co_positions()
        if column or end
    ]
    return any(inside)


def _compiles_to(module: ast.Module, code: CodeType) -> bool:
    # pytest rewrites the asserts of a test module, which then matches no source.
    if any("@pytest_ar" in inner.co_names for inner in _nested(code)):
        return True
    flags = code.co_flags & __future__.annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):
            return code in _nested(compile(module, code.co_filename, "exec", flags, dont_inherit=True))
    except SyntaxError:
        return False


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=1024)
def names_in(code: CodeType) -> tuple[str, ...]:
    """The global variables and the attributes that a function and those inside it mention."""
    return tuple(dict.fromkeys(name for inner in _nested(code) for name in inner.co_names))


@functools.lru_cache(maxsize=1024)
def globals_used(code: CodeType) -> tuple[str, ...]:
    """Without the attributes: a notebook may well have a large variable called `pt`."""
    instructions = (one for inner in _nested(code) for one in dis.get_instructions(inner))
    return tuple(dict.fromkeys(one.argval for one in instructions if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")))


def builtins_of(function: Any) -> dict[str, Any]:
    found: dict[str, Any] = function.__builtins__
    return found


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions that have values."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


def defaults_of(function: FunctionType) -> dict[str, Any]:
    if not (function.__defaults__ or function.__kwdefaults__):
        return {}
    code = function.__code__
    positional = zip(
        reversed(code.co_varnames[: code.co_argcount]), reversed(function.__defaults__ or ()), strict=False
    )
    return dict(reversed(list(positional))) | (function.__kwdefaults__ or {})


def is_histogram(value: object) -> bool:
    module = sys.modules.get("boost_histogram")
    return module is not None and isinstance(value, module.Histogram)


def user_histograms(function: Callable[..., Any], params: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The histograms that a function might fill, each named after its variable, or its key in a dict."""
    paths: list[tuple[tuple[str, ...], Any]] = []
    seen: dict[int, Any] = {}

    def visit(value: Any, path: tuple[str, ...], attributes: frozenset[str]) -> None:
        if id(value) in seen or len(path) > 12:
            return
        seen[id(value)] = value
        if is_histogram(value):
            paths.append((path, value))
        elif isinstance(value, FunctionType):
            if not is_library(value):
                names = names_in(value.__code__)
                used = {name: value.__globals__[name] for name in names if name in value.__globals__}
                for name, inner in (used | closure_of(value) | defaults_of(value)).items():
                    visit(inner, (name,), attributes.union(names))
        else:
            for step, inner in _members(value, attributes):
                if not isinstance(inner, int | float | str):
                    visit(inner, (*path, step), attributes)

    visit(function, (), frozenset())
    visit(params or {}, (), frozenset())
    found: dict[str, Any] = {}
    shortest = [_shortest(path) for path, _ in paths]
    for name, (path, histogram) in zip(shortest, paths, strict=True):
        chosen = name if shortest.count(name) == 1 else "/".join(path).replace("/[", "[")
        while chosen in found:
            chosen += "_"
        found[chosen] = histogram
    return found


def _shortest(path: tuple[str, ...]) -> str:
    return _shortest(path[:-1]) + path[-1] if len(path) > 1 and path[-1].startswith("[") else path[-1]


def _members(value: Any, attributes: frozenset[str]) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        # A copy, since another thread may be adding to it, as Numba does while it compiles.
        return [(key if isinstance(key, str) else f"[{key!r}]", inner) for key, inner in list(value.items())]
    if isinstance(value, list | tuple):
        return [(f"[{number}]", inner) for number, inner in enumerate(value) if not isinstance(inner, int | float)]
    if isinstance(value, MethodType):
        owner = value.__self__
        return [("method", value.__func__), *(vars(owner).items() if hasattr(owner, "__dict__") else ()), ("h", owner)]
    if isinstance(value, functools.partial):
        return [("function", value.func), ("arguments", value.args), *value.keywords.items()]
    try:
        own = dict(object.__getattribute__(value, "__dict__"))
    except (AttributeError, TypeError):
        own = {}
    if isinstance(value, ModuleType | type):
        return [(name, own[name]) for name in sorted(attributes & own.keys()) if not isinstance(own[name], ModuleType)]
    if is_ours(type(value)) and type(value) is not SampleInfo:
        return [("function", own["__wrapped__"])] if "__wrapped__" in own else []
    methods = [item for item in list(vars(type(value)).items()) if isinstance(item[1], FunctionType)]
    return [*own.items(), *methods]
