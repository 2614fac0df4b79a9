"""From a radio's samples to short spectra, and from those back to any narrow band."""
