"""Terrain science: arrays in, arrays out. Private."""
