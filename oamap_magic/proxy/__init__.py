"""Lazy lists and records over a dataset."""
