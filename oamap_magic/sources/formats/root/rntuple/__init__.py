"""RNTuples: their fields, columns and pages."""
