"""correctionlib, read without importing it: its objects, and their JSON as tables."""
