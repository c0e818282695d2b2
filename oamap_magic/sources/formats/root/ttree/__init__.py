"""TTrees: their branches and baskets."""
