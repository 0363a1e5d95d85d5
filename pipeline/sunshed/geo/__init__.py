"""Grids, ground distances and areas. No I/O."""
