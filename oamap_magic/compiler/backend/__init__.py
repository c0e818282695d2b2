"""From the typed tree to machine code through LLVM, and to the plain Python that `explain` shows."""
