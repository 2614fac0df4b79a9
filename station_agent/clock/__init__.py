"""How good the system clock is, by whatever keeps or checks it."""
