"""What runs in the radio's child process.

Nothing here needs more than the standard library, so that the system's Python can run it for SoapySDR.
"""
