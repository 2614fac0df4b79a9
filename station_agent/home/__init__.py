"""What a station holds on disk: settings, key, plan and spool."""
