"""Taking the scheduled passes with the radio."""
