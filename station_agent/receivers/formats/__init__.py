"""The files in which samples and spectra are recorded."""
