"""Trees that belong together: friends side by side, and the files that a file names."""
