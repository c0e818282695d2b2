"""What a kernel must be given and how it can fail: all that its caller, its LLVM and its Python must agree on."""

from dataclasses import dataclass

from ..ir import tree
from ..ir.tree import Buffer, Check, Failure, Helper, Kernel, Literal, Var, walk

Argument = Var | Buffer


@dataclass(frozen=True)
class Interface:
    kernel: Kernel
    arguments: tuple[Argument, ...]
    """After `first` and `last`: arrays, the notebook's numbers, and the user's Numba functions."""
    helpers: dict[Helper, tuple[Argument, ...]]
    """Those that are still called, with the kernel's arguments that each is handed after its own."""
    failures: tuple[Failure, ...]
    """Numbered from 1."""


def interface_of(kernel: Kernel) -> Interface:
    inputs: dict[Kernel | Helper, list[Argument]] = {}

    def needs(owner: Kernel | Helper, seen: set[Helper]) -> list[Argument]:
        if owner not in inputs:
            own = (kernel.first, kernel.last) if isinstance(owner, Kernel) else owner.parameters
            inputs[owner] = [thing for thing in tree.inputs(owner.body) if thing not in own]
        found: list[Argument] = []
        for thing in inputs[owner]:
            if not (isinstance(thing, Buffer) and thing.role == "helper"):
                found.append(thing)
            elif thing.key not in seen:
                seen.add(thing.key)
                found += [kernel.state, *needs(thing.key, seen)]
        return found

    arguments = tuple(dict.fromkeys(needs(kernel, set())))
    called = [helper for helper in kernel.helpers if helper in inputs]
    helpers = {helper: tuple(dict.fromkeys([kernel.state, *needs(helper, {helper})])) for helper in called}
    checks = (s for owner in (*called, kernel) for s in walk(owner.body) if isinstance(s, Check))  # type: ignore[attr-defined]
    return Interface(kernel, arguments, helpers, tuple(dict.fromkeys(check.failure for check in checks)))


def named(arguments: tuple[Argument, ...]) -> tuple[Argument, ...]:
    """The arguments of the Python, which spells out the numbers that the user's code does."""
    return tuple(argument for argument in arguments if not isinstance(argument, Literal))
