"""What runs in the radio's child process.

Only the standard library is imported here, so that the system's Python can run it for SoapySDR.
"""
