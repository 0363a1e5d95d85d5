"""One reader for every measured series: typical-year files through pvlib, and loggers' tables."""
