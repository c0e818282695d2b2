"""The instructions that the runtime calls by name. `native/instructions.py` has their meanings."""

from ...native.words import Instruction

# Of an array.
address = Instruction("address")
# The word at an address that another thread may change, so that no loop may keep it in a register.
read_afresh = Instruction("read_afresh")
# Call the C function of one word that is at an address.
call_address = Instruction("call_address")
# Likewise one of NumPy's `argsort` functions, with its keys, its order and their length.
call_sort = Instruction("call_sort")
# `b if a else c` without a branch, and `a * b + c` with one rounding.
select, fma = Instruction("select"), Instruction("fma")
# The bits of a float as an integer, and back.
bits, from_bits = Instruction("bits"), Instruction("from_bits")
# Conversions. Every value has 64 bits; the narrower types are for the items of arrays.
float64, int64, int32, uint8 = map(Instruction, ("float64", "int64", "int32", "uint8"))
floor, rint, power, single = map(Instruction, ("floor", "rint", "power", "single"))
library_cos, library_sin, library_log = map(Instruction, ("library_cos", "library_sin", "library_log"))
library_hypot = Instruction("library_hypot")
# Integers as the processor has them. `in_range(a, b)` is `a < b` without signs.
truncated_quotient, truncated_remainder = map(Instruction, ("truncated_quotient", "truncated_remainder"))
unsigned_quotient, unsigned_remainder = map(Instruction, ("unsigned_quotient", "unsigned_remainder"))
in_range, product_fits, high_product = map(Instruction, ("in_range", "product_fits", "high_product"))
