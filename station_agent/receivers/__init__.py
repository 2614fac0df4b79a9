"""Sources of time-stamped samples."""
