"""What both ends can measure in a power spectrum."""
