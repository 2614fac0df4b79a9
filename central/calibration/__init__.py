"""What the passes of many satellites say of the stations: their clocks, oscillators and places."""
