"""Listening to a band for satellites that nobody has listed."""
