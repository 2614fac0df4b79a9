"""What a fit says, as remarks for people and as JSON, a module for each kind of observation."""
