"""Cutting data into chunks, running them on threads or executors, and reducing their results in order."""
