"""Objects of plain classes: where they are kept, their attributes, and their special methods."""
