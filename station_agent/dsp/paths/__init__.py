"""Finding the paths that carriers draw in some seconds of spectrogram."""
