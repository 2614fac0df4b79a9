"""The headless agent that runs at a ground station. Only `station_agent.api` is public."""
