import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_no_pattern_repeats_a_group_possessively():
    """Before 3.11.5, and so on Debian 12, Python matches `(?:x)*+` wrongly. `(?>(?:x)*)` means the same."""
    possessive = re.compile(r"(?<!\\)\)(?:[*+?]|\{[\d,]+\})\+")
    assert possessive.search("(?:ab|c)*+") and not possessive.search("(?>(?:ab|c)*)")
    sources = [
        path for package in ("central", "common", "station_agent") for path in (ROOT / package).rglob("*.py")
    ]
    assert [path.name for path in sources if possessive.search(path.read_text())] == []
