"""Where layers live. Private."""
