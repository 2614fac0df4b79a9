"""Passes, their sharing of one radio, and the plan that a station gets."""
