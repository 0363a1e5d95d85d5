"""Layers and tables in a PostGIS schema."""
