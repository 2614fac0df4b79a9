"""The central server, and the orbit library that it stands on.

Python callers import `central.api`. Every other module here is private, and may change in any release.
"""
