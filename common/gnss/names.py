"""A navigation satellite is a number: its GPS PRN, or 100 plus its GLONASS slot."""

import re

GLONASS_BASE = 100

_NAME = re.compile(r"([GR]?) ?(\d\d?)", re.ASCII)


def number_of(name: str) -> int | None:
    """From `G05`, `5` or `R07`. None for a satellite of any other system."""
    match = _NAME.fullmatch(name.strip().upper())
    if not match or not int(match[2]):
        return None
    return int(match[2]) + (GLONASS_BASE if match[1] == "R" else 0)


def name_of(satellite: int) -> str:
    return f"R{satellite - GLONASS_BASE:02d}" if satellite > GLONASS_BASE else f"G{satellite:02d}"
