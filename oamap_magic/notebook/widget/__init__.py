"""The live picture under a cell, and its controls."""
