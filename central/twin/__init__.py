"""The digital twin: true orbits, clocks and signals, for the demo and the tests."""
