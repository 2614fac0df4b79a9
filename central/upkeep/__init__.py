"""Moving, backing up and restoring a home."""
