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

from ...physics import random
from ...sources import machinecode
from .. import prelude, runtime
from ..runtime import ROUTINES
from .background import optimise_elsewhere
from .codegen import Module
from .instructions import PREAMBLE, prototype
from .routines import write_routine
from .toolchain import compile_texts, target_machine, this_processor

# The parts of the runtime that most kernels call.
COMMON = (
    *(
        "fill_cells",
        "cursor_of",
        "save_cursor",
        "push_float",
        "push_float_if",
        "push_int",
        "push_int_if",
        "stop_if_asked",
    ),
    *("no_math_error", "cos_quickly", "sin_quickly", "too_big", "cos", "sin", "sinh", "cosh", "atan2", "log", "exp"),
    *("clear_heap", "new_list", "new_item", "copy_list", "order_of_floats", "float_modulo"),
)
_C_TYPES = {"i": ctypes.c_int64, "f": ctypes.c_double, "b": ctypes.c_bool}
_routines: "dict[str, Code]" = {}
lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child must not start in the middle of another thread's work in LLVM.
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)


@dataclass(frozen=True)
class Code:
    call: Callable[..., int]
    """Releases the GIL."""
    address: int
    engine: Any
    """Owns the machine code."""
    seconds: float
    """Spent compiling it, and the functions of the runtime that it was the first to need."""


def routine(name: str) -> Code:
    """A function of the runtime, which is compiled once for all kernels."""
    if name not in _routines:
        with lock:
            if name not in _routines:
                module = write_routine(name, False)
                _routines[name] = load(module, True) or build(module, True)
                llvm.add_symbol(module.entry.symbol[1:], _routines[name].address)
    return _routines[name]


def load(module: Module, optimised: bool) -> Code | None:
    saved = machinecode.load(_key(module, optimised))
    if saved is None:
        return None
    called, _, machine_code = saved.partition(b"\n")
    with lock:
        return _start(module, called.decode().split(), machine_code, 0.0)


def build(module: Module, optimised: bool, elsewhere: bool = False) -> Code:
    """`elsewhere` asks for another process to optimise it."""
    start = time.perf_counter()
    text, called = with_runtime(module, optimised)
    texts = [text, *module.linked]
    machine_code = optimise_elsewhere(texts, this_processor()) if elsewhere else None
    with lock:
        machine_code = machine_code or compile_texts(texts, this_processor(), optimised)
        machinecode.store(_key(module, optimised), " ".join(called).encode() + b"\n" + machine_code)
        return _start(module, called, machine_code, time.perf_counter() - start)


def with_runtime(module: Module, optimised: bool) -> tuple[str, list[str]]:
    """The whole text, and the functions of the runtime that it calls rather than holds."""
    texts, called, names = [PREAMBLE, module.text], [], list(module.routines)
    for name in names:
        if prototype(name).symbol == module.entry.symbol:
            continue
        if optimised and ROUTINES[name].inline:
            inlined = write_routine(name, True)
            texts.append(inlined.text)
            names += [inner for inner in inlined.routines if inner not in names]
        else:
            texts.append(prototype(name).declaration)
            called.append(name)
    return "\n".join(texts), called


def _start(module: Module, called: list[str], machine_code: bytes, seconds: float) -> Code:
    seconds += sum(routine(name).seconds for name in called if name not in _routines)
    # An engine each, so that a kernel's memory is freed with it.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(this_processor(), False))
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    address = engine.get_function_address(module.entry.symbol[1:])
    types: Any = (_C_TYPES.get(kind, ctypes.c_void_p) for kind in module.entry.parameters)
    return Code(ctypes.CFUNCTYPE(ctypes.c_int64, *types)(address), address, engine, seconds)


def _key(module: Module, optimised: bool) -> str:
    return hashlib.sha256(f"{_environment()} {optimised} {module.linked} {module.text}".encode()).hexdigest()


@functools.cache
def _environment() -> str:
    """All else that machine code depends on: the source of the runtime and of this package, LLVM and the processor."""
    folders = Path(__file__).parent, Path(runtime.__file__).parent
    files = [Path(prelude.__file__), Path(random.__file__)]
    files += (path for folder in folders for path in sorted(folder.glob("*.py")))
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    numbers = [(name, value) for r in ROUTINES.values() for name, value in r.names.items() if type(value) is int]
    return repr(
        [sources, numbers, llvmlite.__version__, llvm.llvm_version_info, llvm.get_process_triple(), this_processor()]
    )
