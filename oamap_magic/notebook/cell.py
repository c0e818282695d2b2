"""Run the body of a `%%oamap` cell as ordinary Python, and find its function."""

import ast
from collections.abc import Callable
from typing import Any

from .options import usage_error

_ANONYMOUS = "_oamap_lambda"


def run_body(shell: Any, line: str, body: str) -> Callable[..., Any]:
    """Not `run_cell`, which would show an error itself and let "Run all" carry on."""
    # The magic's line stays as a comment, and leading blank lines stay too, so that line numbers are the cell's.
    blank = body[: len(body) - len(body.lstrip())].count("\n")
    source = f"# %%oamap {line}\n" + "\n" * blank + shell.transform_cell(body)
    filename = shell.compile.cache(source, _cell_number(shell))
    tree = shell.compile.ast_parse(source, filename=filename)
    name = _last_function(tree)
    exec(shell.compile(shell.transform_ast(tree), filename, "exec"), shell.user_global_ns, shell.user_ns)
    function = shell.user_ns.pop(name) if name == _ANONYMOUS else shell.user_ns.get(name)
    if not callable(function):
        raise usage_error(f"By the end of the cell, {name} is no longer a function.")
    return function  # type: ignore[no-any-return]


def _last_function(tree: ast.Module) -> str:
    for position, statement in reversed(list(enumerate(tree.body))):
        match statement:
            case ast.FunctionDef(name) | ast.Assign([ast.Name(name)], ast.Lambda()):
                return name
            case ast.Expr(ast.Lambda() as function):
                named = ast.Assign([ast.Name(_ANONYMOUS, ast.Store())], function)
                tree.body[position] = ast.fix_missing_locations(ast.copy_location(named, statement))
                return _ANONYMOUS
    raise usage_error("This cell defines no function for %%oamap to run.")


def _cell_number(shell: Any) -> int:
    # IPython 8 counts a cell when it has run, IPython 9 before.
    running = shell.displayhook.exec_result
    return int(getattr(running, "execution_count", None) or shell.execution_count)
