"""Land scoring: arrays in, arrays out. Private."""
