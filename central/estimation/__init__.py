"""Orbits from observations. No input or output happens here."""
