"""The operator's web console, its JSON API, and the feeds for other programs."""
