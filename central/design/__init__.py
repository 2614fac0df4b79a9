"""Repeat-ground-track orbits and constellations."""
