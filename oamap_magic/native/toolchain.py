"""LLVM itself, from text to an object file. This module also runs as a process of its own, so it imports no other."""

import contextlib
import enum
import functools
import json
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import llvmlite.binding as llvm

# Its name and its features.
Processor = tuple[str, str]

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


class Effort(enum.IntEnum):
    """LLVM's levels of optimisation."""

    NONE = 0
    ROLLED = 2
    """Without unrolling loops, which takes half of the time."""
    FULL = 3


@functools.cache
def this_processor() -> Processor:
    """Numba's settings count, as they do for the Numba functions that a kernel calls."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if (name or "").lower() == "generic" else llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return name or llvm.get_host_cpu_name(), features


def target_machine(processor: Processor, effort: Effort) -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(*processor, opt=int(effort), reloc=relocation, jit=True)


_shared_machine = functools.cache(target_machine)


def compile_texts(texts: Sequence[str], processor: Processor, effort: Effort) -> bytes:
    """The first text is a module, and any others hold functions that it calls."""
    with parsed(texts, processor, effort) as module:
        machine_code: bytes = _shared_machine(processor, effort).emit_object(module)
    return machine_code


@contextlib.contextmanager
def parsed(texts: Sequence[str], processor: Processor, effort: Effort) -> Iterator[Any]:
    machine = _shared_machine(processor, effort)
    with llvm.create_context() as context, llvm.parse_assembly(texts[0], context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        for other in texts[1:]:
            _link_in(module, llvm.parse_assembly(other, context))
        module.verify()
        if effort:
            with llvm.create_pipeline_tuning_options(speed_level=int(effort)) as options:
                options.loop_vectorization, options.slp_vectorization = True, False
                options.loop_unrolling = effort is Effort.FULL
                with llvm.create_pass_builder(machine, options) as builder, builder.getModulePassManager() as passes:
                    passes.run(module, builder)
        yield module


def _link_in(module: Any, other: Any) -> None:
    """Its functions become the module's own, so that those which are inlined or unused can go."""
    names = [function.name for function in other.functions if not function.is_declaration]
    module.link_in(other)
    for function in module.functions:
        if function.name in names:
            function.linkage = "internal"


if __name__ == "__main__":
    _texts, (_name, _features), _effort = json.loads(sys.stdin.readline())
    sys.stdout.buffer.write(compile_texts(_texts, (_name, _features), Effort(_effort)))
