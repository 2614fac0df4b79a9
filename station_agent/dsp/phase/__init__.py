"""The carrier phase of a beacon's two coherent bands, measured along its Doppler curve."""
