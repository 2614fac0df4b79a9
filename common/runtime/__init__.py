"""What a command or a daemon needs of its machine."""
