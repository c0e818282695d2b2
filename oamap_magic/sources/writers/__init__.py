"""Writing a layout and batches of its columns in each format."""
