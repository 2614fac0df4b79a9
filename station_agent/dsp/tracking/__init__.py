"""From measured points and bursts to a beacon's curves."""
