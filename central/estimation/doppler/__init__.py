"""Element sets from Doppler curves."""
