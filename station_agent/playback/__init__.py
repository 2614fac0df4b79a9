"""Recordings, made ready for the signal processing."""
