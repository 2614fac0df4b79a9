"""From the tracks that surveying stations send to objects with orbits."""
