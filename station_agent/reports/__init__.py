"""What the signal processing found, as messages for the server."""
