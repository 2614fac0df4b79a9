"""What an operator does to a home, apart from how it is asked for and shown."""
