"""Rules, the files that they name, and parcels."""
