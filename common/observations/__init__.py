"""The kinds of observation, each a pass at a time."""
