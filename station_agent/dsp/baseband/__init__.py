"""From a radio's samples to short spectra of one narrow band."""
