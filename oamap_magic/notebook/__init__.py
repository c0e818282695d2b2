"""The magic, and what it shows in a cell."""
