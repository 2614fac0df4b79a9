"""The Doppler curve in a waterfall whose receiver followed a predicted Doppler shift."""
