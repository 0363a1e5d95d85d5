"""Terrain: its files, their place on one grid, and its heights."""
