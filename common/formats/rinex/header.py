"""RINEX headers: the file's type, its time system, and where each system's ranges stand in a record."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from common.errors import InputError
from common.formats.text import in_fixed_columns, quoted
from common.gnss.names import GLONASS_BASE, number_of

# Carrier, and the step between GLONASS channels, by system and band. The first band comes first.
BANDS_HZ = {
    "G": {"1": (1575.42e6, 0.0), "2": (1227.60e6, 0.0), "5": (1176.45e6, 0.0)},
    "R": {"1": (1602.0e6, 562_500.0), "2": (1246.0e6, 437_500.0)},
}
# The satellites' clocks are given for the precise codes, so those are preferred.
_CODES = ("P{}", "C{}", *(f"C{{}}{kind}" for kind in "WPYCDLXSQIMN"))
# The scale that each time system follows, and the seconds that it is behind.
_TIME_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("GPS", 0.0)),
    **dict.fromkeys(("GLO", "UTC"), ("UTC", 0.0)),
    "BDT": ("GPS", 14.0),
}
VERSION_LINE = re.compile(
    r"^[ \t]*(\d(?:[.,]\d+)?)[ \t]+([A-Z]).*RINEX VERSION / TYPE", re.MULTILINE | re.IGNORECASE
)
_INDENT = re.compile(r"^( +) {60}END OF HEADER", re.MULTILINE | re.IGNORECASE)
_FREE_TEXT = re.compile(r"^(.{20,100})(COMMENT|MARKER NAME) *$", re.MULTILINE)

Column = tuple[int, float]
"""A field's place in the record, and the factor that it was written with."""


def rinex_kind(text: str) -> str | None:
    """The letter of the file's type, such as N for navigation or O for observations."""
    first = VERSION_LINE.search(text[:2000])
    return first[2].upper() if first else None


def is_squeezed(text: str) -> bool:
    """Whether runs of blanks have become single ones, as in mail and web pages."""
    first = VERSION_LINE.search(text[:2000])
    return first is not None and "  " not in first[0].expandtabs()


def in_rinex_columns(text: str) -> str:
    """Undo an indent, and the shift of labels whose writer counted a letter's bytes as columns."""
    text = in_fixed_columns(text)
    if indent := _INDENT.search(text[:100_000]):
        text = text.removeprefix(indent[1]).replace(f"\n{indent[1]}", "\n")
    return text if text.isascii() else _FREE_TEXT.sub(lambda line: f"{line[1][:60]:60}{line[2]}", text)


@dataclass(frozen=True)
class Band:
    carrier_hz: float
    channel_step_hz: float
    ranges: list[Column]
    dopplers: list[Column]


@dataclass
class Header:
    """It is fed every header line, since an event record may bring more of them anywhere in a file."""

    version: int = 2
    marker: str = ""
    time_system: tuple[str, float] = ("GPS", 0.0)
    types: dict[str, list[str]] = field(default_factory=dict)
    factors: dict[tuple[str, str], float] = field(default_factory=dict)
    channels: dict[int, int] = field(default_factory=dict)
    _system: str = "G"
    _factor: float = 1.0

    def read(self, line: str) -> None:
        content, label = line[:60], " ".join(line[60:].upper().split())
        try:
            self._read(content, label)
        except (ValueError, IndexError, KeyError):
            raise InputError(f"{quoted(content)} is not a valid {label} record") from None
        vars(self).pop("bands", None)

    @cached_property
    def bands(self) -> dict[str, list[Band]]:
        """For each system, the bands on which the file has ranges."""
        found: dict[str, list[Band]] = {}
        for system, carriers in BANDS_HZ.items():
            for band, carrier in carriers.items():
                if ranges := self._columns(system, [code.format(band) for code in _CODES]):
                    dopplers = [name for name in self.types[system] if name.startswith(f"D{band}")]
                    found.setdefault(system, []).append(
                        Band(*carrier, ranges, self._columns(system, dopplers))
                    )
        return found

    def _columns(self, system: str, names: list[str]) -> list[Column]:
        types, usual = self.types.get(system, []), self.factors.get((system, ""), 1.0)
        return [(types.index(n), self.factors.get((system, n), usual)) for n in names if n in types]

    def _read(self, content: str, label: str) -> None:
        words = content.upper().split()
        if label == "RINEX VERSION / TYPE":
            self.version, self.factors = int(float(words[0])), {}
            self.time_system = _TIME_SYSTEMS["GLO" if content[40] in "Rr" else "GPS"]
            if not 2 <= self.version <= 4:
                raise InputError(f"is RINEX version {words[0][:9]}; versions 2 to 4 are read")
        elif label == "MARKER NAME":
            self.marker = self.marker or content.strip()
        elif label == "# / TYPES OF OBSERV":
            earlier = [] if content[:6].strip() else self.types["G"]
            self.types = dict.fromkeys(BANDS_HZ, earlier + content[6:].upper().split())
        elif label == "SYS / # / OBS TYPES":
            if content[0] != " ":
                self._system = words[0][0]
                self.types[self._system] = []
            self.types[self._system] += content[6:].upper().split()
        elif label == "SYS / SCALE FACTOR":
            if content[0] != " ":
                self._system, self._factor = words[0][0], float(max(int(content[1:6]), 1))
            for name in content[10:].upper().split() or [""]:
                self.factors[self._system, name] = self._factor
        elif label == "OBS SCALE FACTOR":
            for name in content[12:].upper().split() or [""]:
                self.factors |= {(system, name): float(max(int(words[0]), 1)) for system in BANDS_HZ}
        elif label == "TIME OF FIRST OBS" and words and words[-1].isalpha():
            self.time_system = _TIME_SYSTEMS[words[-1]]
        elif label == "GLONASS SLOT / FRQ #":
            for start in range(4, 60, 7):
                number = number_of(content[start : start + 3]) or 0
                if number > GLONASS_BASE and abs(channel := int(content[start + 3 : start + 7])) <= 24:
                    self.channels[number] = channel
