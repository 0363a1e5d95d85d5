"""One site or station: read its files, call the science, and lay the answer out. Private."""
