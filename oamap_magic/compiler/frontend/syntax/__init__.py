"""A rule for each kind of statement, expression and call."""
