"""Light and air: from the sky options to a climate."""
