"""From a syntax tree to the typed tree: every value becomes a few numbers, and every call is specialised."""
