"""The server's side of the station link: gateway and pass planner."""
