"""Grids, distributions on them, and tolerances. Nothing here knows about inventory."""
