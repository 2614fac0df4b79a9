"""Messages between station and server, and their encoding."""
