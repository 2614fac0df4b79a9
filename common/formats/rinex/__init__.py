"""RINEX observations and navigation."""
