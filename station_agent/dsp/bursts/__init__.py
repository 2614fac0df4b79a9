"""Bursts and modulated signals: finding them in a split band, and cutting them out for the meters."""
