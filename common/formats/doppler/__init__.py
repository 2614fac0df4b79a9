"""Doppler curves in each of their formats."""
