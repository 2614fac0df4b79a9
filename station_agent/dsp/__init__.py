"""Samples in, observations out. No input or output happens here."""
