"""Signals with no lasting carrier: bursts, and modulated signals a second at a time."""
