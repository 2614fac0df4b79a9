"""The orbit of a GPS relay, and the electron content under it, from summed ranges."""
