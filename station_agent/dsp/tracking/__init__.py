"""From the points of each segment to a beacon's curves."""
