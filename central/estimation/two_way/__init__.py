"""Preparing two-way ranges and range rates for a fit."""
