"""One beacon's part of a stream, cut into segments."""
