"""Orbits from angles: a first orbit, wild points, systematic errors and the fit."""
