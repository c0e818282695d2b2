"""Plans chunks, runs them, fills histograms and merges the parts."""
