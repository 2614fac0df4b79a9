"""From an analyst's files to a result: the work that the commands without a home and `central.api` share."""
