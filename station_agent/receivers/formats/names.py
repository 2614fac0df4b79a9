"""What receiver programs put in the names of their recordings."""

import re
from dataclasses import dataclass
from pathlib import Path

from common.formats.tabular.dates import MONTHS
from station_agent.receivers.blocks import SAMPLE_TYPES
from station_agent.receivers.formats.sample_files import Description
from station_agent.receivers.formats.stamps import Stamp, Zone, stamp_of

_FIELDS = {
    "Y": r"(?<!\d)(?P<year>\d{4})",
    "m": r"(?P<month>\d\d)",
    "b": r"(?P<month>[A-Z]{3})",
    "d": r"(?P<day>\d\d)",
    "H": r"(?P<hour>\d\d)",
    "M": r"(?P<minute>\d\d)",
    "S": r"(?P<second>\d\d)",
    # SatDump rounds 999.5 ms up to 1000.
    "f": r"(?P<millisecond>\d{3}|1000)(?!\d)",
}
# The first that matches counts.
_LAYOUTS = [
    (re.compile(re.sub("%(.)", lambda field: _FIELDS[field[1]], layout), re.IGNORECASE | re.ASCII), zone)
    for layout, zone in (
        (r"gqrx_%Y%m%d_%H%M%S", Zone.UTC),
        # The first SDR#, whose names end with the frequency, wrote local time before its Z.
        (r"SDRSharp_%Y%m%d_%H%M%SZ_\d+kHz\.wav", Zone.UNKNOWN),
        (r"%Y%m%d[_T]%H%M%S(?:\.%f)?Z", Zone.UTC),  # SDR#, HDSDR, SDRuno
        (r"%Y-%m-%d[_T]%H[-_:]?%M[-_:]?%S(?:\.%f)?Z", Zone.UTC),
        (r"(?:SDRuno|SDRconnect_IQ)_%Y%m%d_%H%M%S", Zone.LOCAL),
        (r"%Y-%m-%dT%H_%M_%S_%f", Zone.UTC),  # SDRangel
        (r"%Y-%m-%d_%H-%M-%S(?:-%f)?_\d+SPS", Zone.UTC),  # SatDump
        (r"Hz_%H-%M-%S_%d-%m-%Y", Zone.LOCAL),  # SDR++
        (r"%d-%b-%Y[ _]%H%M%S(?:\.%f)?", Zone.LOCAL),  # SDR Console
        (r"(?:HDSDR|SDRSharp)_%Y%m%d_%H%M%S", Zone.UNKNOWN),
    )
]
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)(?:_(\d+)_fc)?", re.ASCII)
_FREQUENCY = re.compile(r"(?<![^_ ])(\d+(?:[.,]\d+)?)([kM]?)Hz", re.IGNORECASE | re.ASCII)
_RATE = re.compile(r"(?<![^_])(\d+)SPS_", re.ASCII)
_AUDIO = re.compile(r"^audio_\d+Hz|Hz_AF\b|^gqrx_\d{8}_\d{6}_\d+\.wav", re.IGNORECASE)
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6}
_LEAST_CENTER_HZ = 1e6


@dataclass(frozen=True)
class Name:
    description: Description
    """It has no start, since the stamp may be in local time."""
    stamp: Stamp | None
    is_audio: bool


def read_name(path: Path) -> Name:
    name = path.name
    if gqrx := _GQRX.search(name):
        is_iq = gqrx[2] is not None
        description = Description(
            SAMPLE_TYPES["cf32"] if is_iq else None, float(gqrx[2]) if is_iq else None, float(gqrx[1])
        )
    else:
        # A name may give the bandwidth too.
        found = _FREQUENCY.findall(name)
        center_hz = max((float(f.replace(",", ".")) * _HERTZ[unit.lower()] for f, unit in found), default=0)
        rate = _RATE.search(name)
        description = Description(
            rate_hz=float(rate[1]) if rate else None,
            center_hz=round(center_hz, 3) if center_hz >= _LEAST_CENTER_HZ else None,
        )
    return Name(description, _stamp(name), _AUDIO.search(name) is not None)


def _stamp(name: str) -> Stamp | None:
    for layout, zone in _LAYOUTS:
        if match := layout.search(name):
            fields = match.groupdict()
            month = fields["month"]
            return stamp_of(
                int(fields["year"]),
                int(month) if month.isdecimal() else MONTHS.get(month.upper(), 0),
                *(int(fields[part]) for part in ("day", "hour", "minute", "second")),
                millisecond=int(fields["millisecond"]) if fields.get("millisecond") else None,
                zone=zone,
            )
    return None
