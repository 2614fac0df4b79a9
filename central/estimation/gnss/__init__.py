"""Orbits from a satellite's own GPS or GLONASS receiver, by adaptive sampling."""
