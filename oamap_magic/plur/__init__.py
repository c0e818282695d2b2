"""Types, layouts, array names, and objects to arrays and back. Needs NumPy alone."""
