"""Orbit models: forces, integrator and trajectories."""
