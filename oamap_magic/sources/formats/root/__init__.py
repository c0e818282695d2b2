"""ROOT files; `reader` is the way in."""
