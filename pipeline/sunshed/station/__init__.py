"""Measured series of wind and sun: arrays in, arrays out. Private; needs the extra `station`."""
