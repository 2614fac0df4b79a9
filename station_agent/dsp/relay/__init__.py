"""GPS signals that a satellite relays, from samples to summed ranges."""
