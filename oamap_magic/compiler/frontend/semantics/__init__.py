"""What Python's operations mean on each type of value."""
