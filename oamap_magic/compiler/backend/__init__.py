"""From the typed tree to plain Python over flat arrays, and through Numba to machine code."""
