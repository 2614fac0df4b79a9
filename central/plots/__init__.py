"""Figures, drawn to files with no display."""
