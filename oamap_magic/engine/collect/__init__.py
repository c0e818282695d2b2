"""Runs that collect values into a list."""
