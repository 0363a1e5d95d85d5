"""A finished run, read back from its folder or schema, for the viewer, `case` and `compare`."""
