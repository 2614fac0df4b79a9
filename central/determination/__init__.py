"""From observations of any kinds to an orbit and a verdict, with no I/O. Every fit and update uses it."""
