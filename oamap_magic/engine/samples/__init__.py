"""Runs over several samples, each normalised by the weights of what was counted."""
