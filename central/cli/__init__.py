"""The `orbeacon` command: it parses, calls one function and prints."""
