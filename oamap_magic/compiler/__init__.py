"""From a Python function to a kernel: capture, infer, optimise, lower, build."""
