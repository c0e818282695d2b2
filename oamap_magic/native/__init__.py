"""Machine code, through LLVM: for kernels, their runtime, and the readers of baskets."""
