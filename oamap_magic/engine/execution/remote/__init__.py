"""Sending a run to the workers of an executor."""
