"""The parts of the ROOT reader; `sources.rootfile` is the way in."""
