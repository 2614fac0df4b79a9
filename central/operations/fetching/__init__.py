"""Fetching outside data. Nothing else in the server downloads anything."""
