"""Angles in each of their formats."""
