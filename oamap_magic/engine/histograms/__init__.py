"""Runs that fill histograms, and finding the events behind a bin."""
