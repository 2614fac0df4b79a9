"""GPS and GLONASS: orbits, clocks and signals."""
