"""Tab completion of fields in a cell that has not run yet."""
