"""Tomography: from the electron content of one pass over a chain of stations to an image. No I/O."""
