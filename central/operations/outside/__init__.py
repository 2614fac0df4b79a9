"""How old the outside data is and how fetching it has gone. Nothing here reaches the network."""
