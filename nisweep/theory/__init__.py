"""Linear theories of the instability: arrays in, arrays out."""
