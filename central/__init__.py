"""The central server, and the orbit library that it stands on."""
