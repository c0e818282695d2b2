"""Machine code that reads many baskets or pages in one call, without the GIL."""
