"""The little that plain Python over arrays cannot say, and the way that Numba is run."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.extending import intrinsic

_WORD = ir.IntType(64)


@intrinsic
def pointer(typing: Any, location: Any, element: Any) -> Any:
    """An address as an array of that type."""
    result = types.CPointer(element.instance_type)
    return result(types.int64, element), lambda c, builder, _, given: builder.inttoptr(
        given[0], c.get_value_type(result)
    )


@intrinsic
def address(typing: Any, array: Any) -> Any:
    return types.int64(array), lambda _, builder, __, given: builder.ptrtoint(given[0], _WORD)


@intrinsic
def read_afresh(typing: Any, location: Any) -> Any:
    """A word that another thread may change, so that no loop may keep it in a register."""

    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(given[0], _WORD.as_pointer()), "monotonic", 8)

    return types.int64(types.int64), generate


@intrinsic
def call_address(typing: Any, location: Any, argument: Any) -> Any:
    """Call a function of one word in Numba's convention, and give its status."""

    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        with builder.goto_entry_block():
            places = [builder.alloca(_WORD)] * 2
        kind = ir.FunctionType(ir.IntType(32), [place.type for place in places] + [_WORD])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), [*places, given[1]])

    return types.int32(types.int64, types.int64), generate


@intrinsic
def select(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b` without a branch."""
    kind = types.unliteral(a)
    return kind(types.boolean, kind, kind), lambda _, builder, __, given: builder.select(*given)


@intrinsic
def unwind_if(typing: Any, condition: Any) -> Any:
    """Leave this function and its callers, as an exception would."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        with builder.if_then(given[0], likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.void(types.boolean), generate


def _fits(instruction: str) -> Any:
    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.not_(builder.extract_value(getattr(builder, instruction)(*given), 1))

    return intrinsic(lambda typing, a, b: (types.boolean(types.int64, types.int64), generate))


sum_fits, difference_fits, product_fits = (_fits(f"s{name}_with_overflow") for name in ("add", "sub", "mul"))


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """Numba's pipeline without the passes that our code has no use for, which take about half its time."""

    def define_pipelines(self) -> list[Any]:
        self.state.flags.noalias = getattr(self.state.func_id.func, "arrays_are_apart", False)
        manager = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            typed_passes.NopythonTypeInference,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]


def compile_function(function: Any, signature: Any, inline: bool = False, arrays: bool = False) -> Any:
    """A dispatcher that only compiled code can call: wrappers for Python take as long to compile as a small kernel."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": arrays, "error_model": "numpy"}
    return numba.njit(signature, forceinline=inline, pipeline_class=_Pipeline, **options)(function)
