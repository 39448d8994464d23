"""Measurements: of one run, and of a whole sweep."""
