"""The Analysis Grand Challenge's top-pair analysis, here and in coffea."""
