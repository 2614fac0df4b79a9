"""Keeping the antenna on the satellite."""
