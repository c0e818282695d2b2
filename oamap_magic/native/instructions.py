"""The table from operation to LLVM instruction, and the function that they are written into.

The IR is text, which is far quicker to make than `llvmlite.ir`'s objects. It holds no name from a file or a user.
No instruction has a fast-math flag, so optimising changes no result.
"""

import itertools
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .routines import TYPES, Prototype, Routine

_INTRINSICS = ("sqrt", "floor", "ceil", "trunc", "rint")
_ORDERS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_BITWISE = {"&": "and", "|": "or", "^": "xor"}
_UNARY = ("tan", "tanh", "acos", "asin", "atan", "acosh", "asinh", "atanh", "log2", "log10", "log1p", "expm1", "exp2")
_ALSO_OURS = ("cos", "sin", "exp", "log", "cosh", "sinh")
_C_ARITY = dict.fromkeys((*_UNARY, "cbrt", "erf", "erfc", *_ALSO_OURS), 1)
_C_ARITY |= dict.fromkeys(("hypot", "fmod", "pow", "nextafter", "atan2"), 2)
_C_NAMES = {"pow": "power"} | {name: f"library_{name}" for name in (*_ALSO_OURS, "atan2", "hypot")}


def _call(function: str, arity: int) -> str:
    return f"call double @{function}({', '.join(f'double {{{at}}}' for at in range(arity))})"


def _fits(name: str) -> tuple[str, ...]:
    call = f"call {{{{i64, i1}}}} @llvm.s{name}.with.overflow.i64(i64 {{0}}, i64 {{1}})"
    return "b", call, "extractvalue {{i64, i1}} {last}, 1", "xor i1 {last}, true"


# The upper word of the product without signs. A step sees only the one before, so the factors are widened as a pair.
_HIGH_PRODUCT = (
    "i",
    "insertelement <2 x i64> poison, i64 {0}, i32 0",
    "insertelement <2 x i64> {last}, i64 {1}, i32 1",
    "zext <2 x i64> {last} to <2 x i128>",
    "call i128 @llvm.vector.reduce.mul.v2i128(<2 x i128> {last})",
    "lshr i128 {last}, 64",
    "trunc i128 {last} to i64",
)

# From an operation and the types of its operands, to the type of its result and its instructions.
INSTRUCTIONS: dict[tuple[str, str], tuple[str, ...]] = {
    ("+", "ii"): ("i", "add nsw i64 {0}, {1}"),
    ("-", "ii"): ("i", "sub nsw i64 {0}, {1}"),
    ("*", "ii"): ("i", "mul nsw i64 {0}, {1}"),
    ("<<", "ii"): ("i", "shl i64 {0}, {1}"),
    (">>", "ii"): ("i", "ashr i64 {0}, {1}"),
    ("truncated_quotient", "ii"): ("i", "sdiv i64 {0}, {1}"),
    ("truncated_remainder", "ii"): ("i", "srem i64 {0}, {1}"),
    ("unsigned_quotient", "ii"): ("i", "udiv i64 {0}, {1}"),
    ("unsigned_remainder", "ii"): ("i", "urem i64 {0}, {1}"),
    ("wrapping +", "ii"): ("i", "add i64 {0}, {1}"),
    ("wrapping -", "ii"): ("i", "sub i64 {0}, {1}"),
    ("wrapping *", "ii"): ("i", "mul i64 {0}, {1}"),
    ("high_product", "ii"): _HIGH_PRODUCT,
    ("negative", "i"): ("i", "sub i64 0, {0}"),
    ("invert", "i"): ("i", "xor i64 {0}, -1"),
    ("abs", "i"): ("i", "call i64 @llvm.abs.i64(i64 {0}, i1 false)"),
    ("min", "ii"): ("i", "call i64 @llvm.smin.i64(i64 {0}, i64 {1})"),
    ("max", "ii"): ("i", "call i64 @llvm.smax.i64(i64 {0}, i64 {1})"),
    ("sum_fits", "ii"): _fits("add"),
    ("difference_fits", "ii"): _fits("sub"),
    ("product_fits", "ii"): _fits("mul"),
    ("+", "ff"): ("f", "fadd double {0}, {1}"),
    ("-", "ff"): ("f", "fsub double {0}, {1}"),
    ("*", "ff"): ("f", "fmul double {0}, {1}"),
    ("/", "ff"): ("f", "fdiv double {0}, {1}"),
    ("negative", "f"): ("f", "fneg double {0}"),
    ("abs", "f"): ("f", _call("llvm.fabs.f64", 1)),
    ("copysign", "ff"): ("f", _call("llvm.copysign.f64", 2)),
    ("fma", "fff"): ("f", _call("llvm.fma.f64", 3)),
    **{(name, "f"): ("f", _call(f"llvm.{name}.f64", 1)) for name in _INTRINSICS},
    **{(_C_NAMES.get(name, name), "f" * arity): ("f", _call(name, arity)) for name, arity in _C_ARITY.items()},
    ("==", "ii"): ("b", "icmp eq i64 {0}, {1}"),
    ("!=", "ii"): ("b", "icmp ne i64 {0}, {1}"),
    ("==", "ff"): ("b", "fcmp oeq double {0}, {1}"),
    ("!=", "ff"): ("b", "fcmp une double {0}, {1}"),
    **{(name, "ii"): ("b", f"icmp s{order} i64 {{0}}, {{1}}") for name, order in _ORDERS.items()},
    **{(name, "ff"): ("b", f"fcmp o{order} double {{0}}, {{1}}") for name, order in _ORDERS.items()},
    ("in_range", "ii"): ("b", "icmp ult i64 {0}, {1}"),
    ("not", "b"): ("b", "xor i1 {0}, true"),
    **{(name, t + t): (t, f"{word} {TYPES[t]} {{0}}, {{1}}") for name, word in _BITWISE.items() for t in "bi"},
    **{("select", f"b{t}{t}"): (t, f"select i1 {{0}}, {TYPES[t]} {{1}}, {TYPES[t]} {{2}}") for t in "bif"},
    ("bool", "b"): ("b",),
    ("bool", "i"): ("b", "icmp ne i64 {0}, 0"),
    ("int64", "b"): ("i", "zext i1 {0} to i64"),
    ("int64", "i"): ("i",),
    ("int64", "f"): ("i", "fptosi double {0} to i64"),
    ("int32", "f"): ("i", "fptosi double {0} to i32", "sext i32 {last} to i64"),
    ("float64", "b"): ("f", "uitofp i1 {0} to double"),
    ("float64", "i"): ("f", "sitofp i64 {0} to double"),
    ("float64", "f"): ("f",),
    ("single", "f"): ("f", "fptrunc double {0} to float", "fpext float {last} to double"),
    ("bits", "f"): ("i", "bitcast double {0} to i64"),
    ("from_bits", "i"): ("f", "bitcast i64 {0} to double"),
    ("read_afresh", "i"): ("i", "inttoptr i64 {0} to ptr", "load atomic i64, ptr {last} monotonic, align 8"),
    ("call_address", "ii"): ("i", "inttoptr i64 {0} to ptr", "call i64 {last}(i64 {1})"),
    ("call_sort", "iiii"): (
        "i",
        "inttoptr i64 {0} to ptr",
        "call i32 {last}(i64 {1}, i64 {2}, i64 {3}, ptr null)",
        "sext i32 {last} to i64",
    ),
}


def _integers(bits: int, signed: bool, swapped: bool) -> tuple[str, str, list[str], list[str]]:
    own, swap = f"i{bits}", [f"call i{bits} @llvm.bswap.i{bits}(i{bits} {{}})"] * swapped
    widen, narrow = f"{'sext' if signed else 'zext'} {own} {{}} to i64", f"trunc i64 {{}} to {own}"
    return own, "i", swap + [widen] * (bits < 64), [narrow] * (bits < 64) + swap


# From an array's dtype to the type of its items in memory and as values, and the steps from one to the other and back.
_ITEMS: dict[str, tuple[str, str, list[str], list[str]]] = {
    "bool": ("i8", "b", ["icmp ne i8 {}, 0"], ["zext i1 {} to i8"]),
    "float32": ("float", "f", ["fpext float {} to double"], ["fptrunc double {} to float"]),
    "float64": ("double", "f", [], []),
    **{
        f"{order}{sign}int{bits}": _integers(bits, not sign, order == ">" and bits > 8)
        for order, sign, bits in itertools.product(("", ">"), ("", "u"), (8, 16, 32, 64))
    },
}
# Without `nobuiltin`, LLVM would swap some calls for others that round differently, such as pow(10, x) for exp10(x).
PREAMBLE = "\n".join(
    [
        *(f"declare double @{name}({', '.join(['double'] * arity)}) #0" for name, arity in _C_ARITY.items()),
        "attributes #0 = { nobuiltin nounwind willreturn memory(none) }",
        '!0 = !{!"branch_weights", i32 2000, i32 1}',
        # A tight loop that straddles two lines of the processor's cache takes a tenth longer.
        "!1 = distinct !{!1, !2}",
        '!2 = !{!"llvm.loop.align", i32 32}',
    ]
)
# What a function returns on unwinding if it has no flag for that, since Python calls it.
UNWOUND = -1


class Value(NamedTuple):
    type: str
    text: str

    def __str__(self) -> str:
        return f"{TYPES.get(self.type, 'ptr')} {self.text}"


NOTHING = Value("v", "")


def constant(number: float) -> Value:
    if isinstance(number, bool):
        return Value("b", "true" if number else "false")
    return Value("i", str(number)) if isinstance(number, int) else Value("f", f"0x{struct.pack('>d', number).hex()}")


class Module(NamedTuple):
    """Functions of LLVM, without the routines that they call."""

    text: str
    entry: Prototype
    routines: tuple[Routine, ...]
    linked: tuple[str, ...] = ()
    """Whole modules, from elsewhere, that hold functions which it calls."""


class Function:
    """One function of LLVM, written from top to bottom."""

    def __init__(self, own: Prototype) -> None:
        self.own = own
        self.parameters = [Value(kind, f"%p{at}") for at, kind in enumerate(own.parameters)]
        self._slots: list[str] = []
        self._lines: list[str] = []
        self._count = 0
        self._reached = True
        self._unwinds = False

    def text(self, linkage: str = "", attributes: str = "", apart: Sequence[Value] = ()) -> str:
        """While the function runs, nothing but itself writes to the arrays that are `apart`."""
        marked = set(apart)
        parameters = ", ".join(f"ptr noalias {p.text}" if p in marked else str(p) for p in self.parameters)
        heading = f"define {linkage} {self.own.returns} {self.own.symbol}({parameters}) nounwind {attributes} {{"
        unwound = f"{{i1 true{''.join(f', {TYPES[t]} poison' for t in self.own.results)}}}"
        ending = ["unwind:", f"ret {self.own.returns} {unwound if self.own.unwinds else UNWOUND}"] * self._unwinds
        return "\n".join([heading, *self._slots, *self._lines, *["unreachable"] * self._reached, *ending, "}"])

    def name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def do(self, instruction: str) -> None:
        if not self._reached:
            self.begin(self.name())
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        self.do(f"%{(name := self.name())} = {instruction}")
        return f"%{name}"

    def operate(self, name: str, *operands: Value) -> Value:
        types = "".join([operand.type for operand in operands])
        if (name, types) in INSTRUCTIONS:
            result, *steps = INSTRUCTIONS[name, types]
            texts = [operand.text for operand in operands]
            last = texts[0]
            for step in steps:
                last = self.let(step.format(*texts, last=last))
            return Value(result, last)
        match name, operands:
            case "load" | "fetch", (array, index):
                stored, kind, steps, _ = _ITEMS[array.type]
                return Value(kind, self._steps(steps, self.let(f"load {stored}, {self._item(array, index)}")))
            case "store", (array, index, value):
                stored, kind, _, steps = _ITEMS[array.type]
                item = self._steps(steps, self.converted(value, kind).text)
                self.do(f"store {stored} {item}, {self._item(array, index)}")
                return NOTHING
            case "not" | "select", (condition, *others) if condition.type == "i":
                return self.operate(name, self.converted(condition, "b"), *others)
            case "address", (array,):
                return Value("i", self.let(f"ptrtoint {array} to i64"))
        return self.operate(name, *self._promoted(name, operands))

    def pointer(self, address: Value, dtype: str) -> Value:
        return Value(dtype, self.let(f"inttoptr {address} to ptr"))

    def _item(self, array: Value, index: Value) -> str:
        place = self.let(f"getelementptr inbounds {_ITEMS[array.type][0]}, {array}, {self.converted(index, 'i')}")
        return f"ptr {place}, align 1"

    def _steps(self, steps: list[str], last: str) -> str:
        for step in steps:
            last = self.let(step.format(last))
        return last

    def _promoted(self, name: str, operands: Sequence[Value]) -> list[Value]:
        """As in Python, a bool can stand for an int, and an int for a float."""
        kept = name == "select"
        types = {operand.type for operand in operands[kept:]}
        if types == {"f"} or not types <= set("bif"):
            raise TypeError(f"no instruction for {name} of {', '.join(operand.type for operand in operands)}")
        kind = "i" if "b" in types and "f" not in types else "f"
        return [*operands[:kept], *(self.converted(operand, kind) for operand in operands[kept:])]

    def converted(self, value: Value, kind: str) -> Value:
        if value.type == kind:
            return value
        if value.type + kind not in ("bi", "bf", "if", "ib"):
            raise TypeError(f"a value of type {value.type} cannot stand for one of type {kind}")
        return self.operate({"b": "bool", "i": "int64", "f": "float64"}[kind], value)

    def call(self, callee: Prototype, arguments: Sequence[Value]) -> list[Value]:
        given = (str(self.converted(*pair)) for pair in zip(arguments, callee.parameters, strict=True))
        call = f"call {callee.returns} {callee.symbol}({', '.join(given)})"
        if callee.returns == "void":
            self.do(call)
            return []
        whole = self.let(call)
        if not callee.unwinds:
            return [Value(callee.results[0], whole)]
        unwound, *results = (
            Value(kind, self.let(f"extractvalue {callee.returns} {whole}, {at}"))
            for at, kind in enumerate(("b", *callee.results))
        )
        self.unwind_if(unwound)
        return results

    def slot(self, kind: str, count: int = 1) -> Value:
        """A variable that can be set more than once."""
        self._slots.append(f"%{(name := self.name())} = alloca {TYPES.get(kind, 'ptr')}, i32 {count}")
        return Value(kind, f"%{name}")

    def get(self, slot: Value) -> Value:
        return Value(slot.type, self.let(f"load {TYPES.get(slot.type, 'ptr')}, ptr {slot.text}"))

    def set(self, slot: Value, value: Value) -> None:
        self.do(f"store {self.converted(value, slot.type)}, ptr {slot.text}")

    def begin(self, label: str) -> None:
        """Start a block, which the code so far runs on into."""
        self.jump(label)
        self._lines.append(f"{label}:")
        self._reached = True

    def end(self, instruction: str) -> None:
        if self._reached:
            self._lines.append(instruction)
        self._reached = False

    def jump(self, label: str) -> None:
        self.end(f"br label %{label}")

    def proceed_if(self, condition: Value, otherwise: str, likely: bool = False) -> None:
        self.end(f"br {condition}, label %{(label := self.name())}, label %{otherwise}{', !prof !0' * likely}")
        self.begin(label)

    def branch(self, condition: Value, then: Callable[[], object], otherwise: Callable[[], object]) -> None:
        other, after = self.name(), self.name()
        self.proceed_if(condition, other)
        then()
        self.jump(after)
        self.begin(other)
        otherwise()
        self.begin(after)

    def count(self, start: Value, stop: Value, step: Value, body: Callable[[Value], object], after: str) -> None:
        """A loop upward, which ends at the label `after`."""
        counter, head = self.slot("i"), self.name()
        self.set(counter, start)
        self.begin(head)
        self.proceed_if(self.operate("<", at := self.get(counter), stop), after)
        body(at)
        self.set(counter, self.operate("+", at, step))
        self.end(f"br label %{head}, !llvm.loop !1")
        self.begin(after)

    def unwind_if(self, condition: Value) -> None:
        self._unwinds = True
        self.proceed_if(self.operate("not", condition), "unwind", likely=True)

    def give(self, results: Sequence[Value]) -> None:
        results = [self.converted(*pair) for pair in zip(results, self.own.results, strict=True)]
        whole = "zeroinitializer" if self.own.unwinds else results[0].text if results else ""
        for at, result in enumerate(results if self.own.unwinds else (), start=1):
            whole = self.let(f"insertvalue {self.own.returns} {whole}, {result}, {at}")
        self.end(f"ret {self.own.returns} {whole}")
