"""From a path or a URL to verified columns."""
