"""Fits of the numerical orbit model, to any kind of observation."""
