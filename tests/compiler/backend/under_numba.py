"""Runs the Python that `explain` shows, and the runtime, under Numba: a second compiler to hold ours against."""

import functools
import math
from types import FunctionType

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from oamap_magic.compiler.backend.interface import named
from oamap_magic.compiler.backend.lower import lower
from oamap_magic.compiler.ir.memory_map import FAILURE
from oamap_magic.compiler.ir.operations import LIBRARY
from oamap_magic.compiler.ir.tree import NUMBERS, Helper, Kernel, Var
from oamap_magic.compiler.runtime import ROUTINES
from oamap_magic.compiler.runtime.polynomials import Polynomial
from oamap_magic.native.routines import Routine
from oamap_magic.native.words import Instruction

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()
INT, FLOAT = types.int64, types.float64
jit = numba.njit(error_model="numpy", no_cpython_wrapper=True)


class Unwound(Exception):
    pass


def instruction(signature, emit):
    def generate(context, builder, _, given):
        return emit(builder, *given)

    # Numba reads the number of arguments from the definition.
    forms = (
        lambda typing, a: (signature, generate),
        lambda typing, a, b: (signature, generate),
        lambda typing, a, b, c: (signature, generate),
        lambda typing, a, b, c, d: (signature, generate),
    )
    return intrinsic(forms[len(signature.args) - 1])


@intrinsic
def pointer(typing, location, element):
    result = types.CPointer(element.instance_type)
    return result(INT, element), lambda c, builder, _, given: builder.inttoptr(given[0], c.get_value_type(result))


def fused(builder, *given):
    return builder.call(
        builder.module.declare_intrinsic("llvm.fma", [DOUBLE], ir.FunctionType(DOUBLE, [DOUBLE] * 3)), given
    )


def fits(name):
    return instruction(types.boolean(INT, INT), lambda b, *given: b.not_(b.extract_value(getattr(b, name)(*given), 1)))


def unwind_if(condition):
    if condition:
        raise Unwound


def call_address(builder, location, word):
    return builder.call(builder.inttoptr(location, ir.FunctionType(WORD, [WORD]).as_pointer()), [word])


def call_sort(builder, location, *words):
    function = builder.inttoptr(location, ir.FunctionType(ir.IntType(32), [WORD] * 4).as_pointer())
    return builder.sext(builder.call(function, [*words, WORD(0)]), WORD)


def high_product(builder, a, b):
    wide = ir.IntType(128)
    return builder.trunc(builder.lshr(builder.mul(builder.zext(a, wide), builder.zext(b, wide)), wide(64)), WORD)


WORDS = {
    **{name: getattr(math, name) for name in (*LIBRARY, "sqrt", "copysign", "inf", "nan") if name != "power"},
    **{name: getattr(np, name) for name in ("floor", "ceil", "trunc", "rint", "fmod", "cbrt", "exp2", "nextafter")},
    **{name: getattr(numba, name) for name in ("boolean", "float32", "float64", "int32", "int64", "uint8", "carray")},
    "sum_fits": fits("sadd_with_overflow"),
    "difference_fits": fits("ssub_with_overflow"),
    "product_fits": fits("smul_with_overflow"),
    "power": math.pow,
    "library_cos": math.cos,
    "library_sin": math.sin,
    "library_hypot": math.hypot,
    "pointer": pointer,
    "address": jit(lambda array: numba.int64(array.ctypes.data)),
    "read_afresh": jit(lambda location: pointer(location, numba.int64)[0]),
    "select": jit(lambda condition, a, b: a if condition else b),
    "single": jit(lambda x: numba.float64(numba.float32(x))),
    "in_range": jit(lambda a, b: numba.uint64(a) < numba.uint64(b)),
    "unwind_if": jit(unwind_if),
    "call_address": instruction(INT(INT, INT), call_address),
    "call_sort": instruction(INT(INT, INT, INT, INT), call_sort),
    "fma": instruction(FLOAT(FLOAT, FLOAT, FLOAT), fused),
    "bits": instruction(INT(FLOAT), lambda builder, x: builder.bitcast(x, WORD)),
    "from_bits": instruction(FLOAT(INT), lambda builder, n: builder.bitcast(n, DOUBLE)),
    "high_product": instruction(INT(INT, INT), high_product),
    "unsigned_quotient": instruction(INT(INT, INT), ir.IRBuilder.udiv),
    "unsigned_remainder": instruction(INT(INT, INT), ir.IRBuilder.urem),
}


@functools.cache
def meaning(name):
    if name not in ROUTINES:
        return meaning(name.removesuffix("_quickly")) if name.endswith("_quickly") else WORDS.get(name)
    routine = ROUTINES[name]
    scope = {"__name__": __name__} | {word: for_numba(value) for word, value in routine.names.items()}
    return jit(FunctionType(routine.function.__code__, scope, closure=routine.function.__closure__))


def for_numba(value):
    if isinstance(value, Routine):
        return meaning(value.name)
    if not isinstance(value, Polynomial):
        return meaning(value.__name__) if isinstance(value, Instruction | FunctionType) else value

    def emit(builder, x):
        return value.expand(
            [x], DOUBLE, lambda name, *given: fused(builder, *given) if name == "fma" else builder.fmul(*given)
        )

    return instruction(FLOAT(FLOAT), emit)


@functools.cache
def compiled(runner, numbers):
    interface = runner.interface
    lowered = lower(interface.kernel, np.frombuffer(numbers), short_names=interface.kernel.name == "derive")
    scope = {"__name__": __name__}
    exec(lowered.code, scope)
    for name in [name for thing, name in lowered.names.items() if isinstance(thing, Helper | Kernel)]:
        scope |= {word: found for word in scope[name].__code__.co_names if (found := meaning(word)) is not None}
        scope[name] = numba.njit(scope[name], error_model="numpy")
    scope |= {lowered.names[failure]: n * FAILURE for n, failure in enumerate(interface.failures, start=1)}
    return lowered.code, scope[lowered.name]


def run(texts, runner, arrays, first, last):
    """In place of `Runner.run`. It adds the text that it ran to `texts`."""
    text, function = compiled(runner, arrays[NUMBERS].tobytes())
    texts.add(text)
    given = [
        a.known if isinstance(a, Var) else a.key.dispatcher if a.role == "function" else arrays[a]
        for a in named(runner.arguments)
    ]
    try:
        return function(first, last, *given)
    except Unwound:
        return None
