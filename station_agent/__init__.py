"""The headless agent that runs at a ground station."""
