"""Many files as one dataset: their common schema, grouping, links, and cached columns."""
