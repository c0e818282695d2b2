"""One module a format, branch grouping, the column cache and the writers."""
