"""The database. The only code that knows SQL."""
