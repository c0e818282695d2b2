"""From LLVM's text to machine code in this process: compiled through llvmlite, or loaded from the disk."""

import ctypes
import functools
import hashlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from . import diskcache
from .background import optimise_elsewhere
from .instructions import PREAMBLE, Module
from .routines import Prototype, Routine, digest_of, routine_of
from .toolchain import Effort, compile_texts, target_machine, this_processor

_C_TYPES: dict[str, Any] = {"i": ctypes.c_int64, "f": ctypes.c_double, "b": ctypes.c_bool}
_routines: "dict[Routine, Code]" = {}
lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child must not start in the middle of another thread's work in LLVM.
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)


@dataclass(frozen=True)
class Code:
    call: Callable[..., Any]
    """Releases the GIL. Not for a routine that unwinds."""
    address: int
    engine: Any
    """Owns the machine code."""
    seconds: float
    """Spent compiling it, and the routines that it was the first to need."""


def routine(function: Any) -> Code:
    """A routine is compiled once, for Python and for all other code that calls it."""
    own = routine_of(function)
    if own not in _routines:
        with lock:
            if own not in _routines:
                # The digest stands for the text, so a routine that is on the disk is not even read.
                outline = Module(own.digest, own.prototype, own.callees)
                code = load(outline, Effort.ROLLED) or _build(outline, lambda: _written(own, False), Effort.ROLLED)
                llvm.add_symbol(own.prototype.symbol[1:], code.address)
                _routines[own] = code
    return _routines[own]


def load(module: Module, effort: Effort) -> Code | None:
    machine_code = diskcache.load(_key(module, effort))
    return None if machine_code is None else _start(module, effort, machine_code, 0.0)


def build(module: Module, effort: Effort, elsewhere: bool = False) -> Code:
    """`elsewhere` asks for another process to compile it."""
    return _build(module, lambda: module.text, effort, elsewhere)


def _build(module: Module, write: Callable[[], str], effort: Effort, elsewhere: bool = False) -> Code:
    start = time.perf_counter()
    texts = [f"{write()}\n{surroundings(module, effort)}", *module.linked]
    machine_code = optimise_elsewhere(texts, this_processor(), effort) if elsewhere else None
    if machine_code is None:
        with lock:
            machine_code = compile_texts(texts, this_processor(), effort)
    diskcache.store(_key(module, effort), machine_code)
    return _start(module, effort, machine_code, time.perf_counter() - start)


def surroundings(module: Module, effort: Effort) -> str:
    """What a module needs besides its own text."""
    inlined, called = _callees(module, effort)
    return "\n".join(
        [*(_written(own, True) for own in inlined), *(own.prototype.declaration for own in called), PREAMBLE]
    )


def _callees(module: Module, effort: Effort) -> tuple[list[Routine], list[Routine]]:
    """The routines that go into a module, and those that it calls."""
    inlined, called, pending = [], [], list(module.routines)
    for own in pending:
        if effort and own.inline:
            inlined.append(own)
            pending += [inner for inner in own.callees if inner not in pending]
        else:
            called.append(own)
    return inlined, called


def _written(own: Routine, inline: bool) -> str:
    from .reader import write_routine

    return write_routine(own, inline)


def _start(module: Module, effort: Effort, machine_code: bytes, seconds: float) -> Code:
    with lock:
        seconds += sum(routine(own).seconds for own in _callees(module, effort)[1] if own not in _routines)
        # An engine each, so that a kernel's memory is freed with it.
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(this_processor(), Effort.NONE))
        engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        engine.finalize_object()
        address = engine.get_function_address(module.entry.symbol[1:])
    return Code(_c_function(module.entry)(address), address, engine, seconds)


def _c_function(prototype: Prototype) -> Any:
    parameters: Any = (_C_TYPES.get(kind, ctypes.c_void_p) for kind in prototype.parameters)
    return ctypes.CFUNCTYPE(_C_TYPES[prototype.results[0]] if prototype.results else None, *parameters)


def _key(module: Module, effort: Effort) -> str:
    parts = _environment(), effort, [own.digest for own in module.routines], module.linked
    return hashlib.sha256(f"{parts} {module.text}".encode()).hexdigest()


@functools.cache
def _environment() -> tuple[object, ...]:
    """All else that machine code depends on."""
    versions = llvmlite.__version__, llvm.llvm_version_info
    return digest_of(Path(__file__).parent), *versions, llvm.get_process_triple(), this_processor()
