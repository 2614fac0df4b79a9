"""Naming the code that a process runs. Jobs are pickled, so both ends must run the very same."""

import hashlib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
"""The folder that holds the packages."""


def release() -> str:
    """The version, and a digest of the source as it is on disk now."""
    digest = hashlib.sha256()
    for path in sorted(each for package in ("central", "common") for each in (ROOT / package).rglob("*.py")):
        digest.update(path.read_bytes())
    try:
        version = metadata.version("orbeacon")
    except metadata.PackageNotFoundError:
        version = "uninstalled"
    return f"{version} ({digest.hexdigest()[:8]})"
