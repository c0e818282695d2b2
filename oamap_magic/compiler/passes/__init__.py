"""Optimisations of the typed tree. None adds an error, hides one, or changes a result."""
