"""Figures, HTML and QGIS styles. Private."""
