"""From generated Python to a function that can be called: compiled by Numba, or loaded from the disk."""

import ctypes
import functools
import hashlib
import json
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ...errors import CompileError
from ...sources import machinecode
from .. import runtime
from ..ir.tree import DTYPES
from ..runtime import machine
from .lower import Lowered

# For each argument, a dtype's name, after "*" for an array.
Signature = tuple[str, ...]
Native = Callable[..., int | None]

_SCALARS = {"int64": ctypes.c_int64, "float64": ctypes.c_double, "bool": ctypes.c_bool}
_built: "dict[Any, Built]" = {}
# Made before anything takes Numba's compiler lock: making it takes that lock and another, in the opposite order.
_CONTEXT = cpu_target.target_context


def build(lowered: Lowered, signature: Signature, apart: bool = False) -> tuple[Native, float]:
    """The function, and the seconds spent compiling it. `apart` promises that no two of its arrays overlap.

    The function releases the GIL. It returns None if it unwound.
    """
    dispatchers = (value for value in lowered.constants.values() if not isinstance(value, int))
    # `recompile` puts other machine code behind the same dispatcher.
    theirs = tuple((one, *(overload.library for overload in one.overloads.values())) for one in dispatchers)
    numbers = tuple((name, value) for name, value in lowered.constants.items() if isinstance(value, int))
    compile_now = functools.partial(_compile, lowered, signature, apart)
    built, seconds = _obtain((lowered.code, numbers, signature), theirs, signature, compile_now)
    return built.call, seconds


def build_runtime(name: str) -> tuple["Built", float]:
    """A function of the runtime, of one word, that kernels call by its address and so need not compile again."""
    return _obtain((name,), (), ("int64",), lambda _: next(iter(runtime.compiled(name).overloads.values())))


@dataclass(frozen=True)
class Built:
    call: Native
    address: int
    library: Any
    """Owns the machine code."""


def _obtain(
    content: tuple[Any, ...], theirs: tuple[Any, ...], signature: Signature, compile_now: Callable[[str], Any]
) -> tuple[Built, float]:
    key, seconds = (content, theirs), 0.0
    if key not in _built:
        with global_compiler_lock:
            if key not in _built:
                library, symbol, seconds = _library(content, compile_now, cacheable=not theirs)
                address = library.get_pointer_to_function(symbol)
                _built[key] = Built(_callable(address, signature), address, library)
    return _built[key], seconds


def _library(content: tuple[Any, ...], compile_now: Callable[[str], Any], cacheable: bool) -> tuple[Any, str, float]:
    digest = hashlib.sha256(json.dumps([content, _environment()]).encode()).hexdigest()
    if cacheable and (saved := machinecode.load(digest)) is not None:
        heading, _, rest = saved.partition(b"\n")
        name, symbol, size = json.loads(heading)
        _CONTEXT.refresh()
        return _CONTEXT.codegen().unserialize_library((name, "object", (rest[:size], rest[size:]))), symbol, 0.0
    start = time.perf_counter()
    result = compile_now(digest)
    library, symbol = result.library, result.fndesc.llvm_func_name
    if cacheable and not library.has_dynamic_globals:
        name, _, (machine_code, bitcode) = library.serialize_using_object_code()
        machinecode.store(
            digest, json.dumps([name, symbol, len(machine_code)]).encode() + b"\n" + machine_code + bitcode
        )
    return library, symbol, time.perf_counter() - start


def _compile(lowered: Lowered, signature: Signature, apart: bool, digest: str) -> Any:
    try:
        module = compile(lowered.code, f"<kernel {lowered.name}>", "exec", dont_inherit=True)
    except (SyntaxError, RecursionError, MemoryError):
        raise CompileError("The function's loops and branches are nested too deeply to compile.") from None
    # The digest goes into the symbol's name, which keeps kernels from different processes apart.
    namespace: dict[str, Any] = {"__name__": __name__, **lowered.constants}
    exec(module, namespace)
    functions = [namespace[name] for name in (*(name for name, _, _ in lowered.helpers), lowered.name)]
    for function in functions:
        names = (name for name in function.__code__.co_names if name not in namespace)
        namespace |= {name: found for name in names if (found := runtime.compiled(name)) is not None}
        function.__qualname__ = f"{function.__name__}_{digest[:24]}"
    types = dict(zip(lowered.arguments, map(_numba_type, signature[2:]), strict=True))
    # The user's own Numba functions may be given arrays, which Numba makes only with its memory runtime.
    compile_function = functools.partial(machine.compile_function, arrays="carray" in lowered.code)
    for name, parameters, results in lowered.helpers:
        given = (types.get(parameter) or _numba_type(DTYPES[parameter.kind]) for parameter in parameters)
        result = numba.types.BaseTuple.from_types([_numba_type(DTYPES[kind]) for kind in results])
        namespace[name] = compile_function(namespace[name], result(*given))
    functions[-1].arrays_are_apart = apart
    (kernel,) = compile_function(functions[-1], numba.int64(*map(_numba_type, signature))).overloads.values()
    return kernel


def _numba_type(name: str) -> Any:
    # Numba's pointers do not unpack booleans, so those are bytes.
    element = numba.from_dtype(np.dtype(name.replace("*bool", "uint8").lstrip("*")))
    return numba.types.CPointer(element) if name[0] == "*" else element


def _callable(location: int, signature: Signature) -> Native:
    """Numba's calling convention: places for the result and for an exception come first, and a status is returned."""
    types: Any = (ctypes.c_void_p if name[0] == "*" else _SCALARS[name] for name in signature)
    native = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *types)(location)

    def run(*arguments: Any) -> int | None:
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        return None if native(ctypes.byref(result), ctypes.byref(exception), *arguments) else result.value

    return run


@functools.cache
def _environment() -> list[Any]:
    """All else that machine code depends on: the runtime's source, versions, settings and the processor."""
    compiler = Path(__file__).parent.parent
    files = [
        Path(__file__),
        compiler / "ir/memory_map.py",
        compiler / "prelude.py",
        *sorted(compiler.glob("runtime/*.py")),
    ]
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    processor = _CONTEXT.codegen().magic_tuple()
    return [sources, sys.version, numba.__version__, llvmlite.__version__, str(numba.config.OPT), *processor]


def precompile(names: Iterable[str]) -> None:
    """Compile parts of the runtime one by one, so that a kernel which is wanted now can get in between."""
    for name in names:
        with global_compiler_lock:
            runtime.compiled(name)
