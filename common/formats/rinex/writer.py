"""Pseudoranges as a RINEX 3 observation file."""

import numpy as np

from common.formats.rinex.header import BANDS_HZ
from common.gnss.names import GLONASS_BASE, name_of
from common.gnss.records import utc_to_gps
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.pseudoranges import Pseudoranges
from common.timescales import utc_to_datetime

_CHANNELS_A_LINE = 8


def format_rinex(ranges: Pseudoranges, marker: str = "UNKNOWN") -> str:
    """The first band is written as L1 and the second as L2."""
    numbers, rows = np.unique(ranges.satellite, return_index=True)
    carrier_hz, step_hz = BANDS_HZ["R"]["1"]
    channels = [
        f"{name_of(number)} {round((frequency_hz - carrier_hz) / step_hz):2d} "
        for number, frequency_hz in zip(numbers.tolist(), ranges.frequency_hz[rows].tolist(), strict=True)
        if number > GLONASS_BASE
    ]
    first = utc_to_datetime(float(utc_to_gps(ranges.start_utc_s)))
    date = "".join(f"{each:6d}" for each in first.timetuple()[:5])
    header = [
        (f"{'3.04':>9}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
        ("Orbeacon", "PGM / RUN BY / DATE"),
        (marker[:60], "MARKER NAME"),
        ("SPACEBORNE", "MARKER TYPE"),
        *((f"{system}    3 C1C D1C C2P", "SYS / # / OBS TYPES") for system in "GR"),
        (f"{date}{first.second + first.microsecond / 1e6:13.7f}     GPS", "TIME OF FIRST OBS"),
        *(
            (
                f"{'' if at else len(channels):>3} " + "".join(channels[at : at + _CHANNELS_A_LINE]),
                "GLONASS SLOT / FRQ #",
            )
            for at in range(0, len(channels), _CHANNELS_A_LINE)
        ),
        ("", "END OF HEADER"),
    ]
    lines = [f"{content:60}{label}" for content, label in header]
    doppler_hz = -ranges.rate_m_s * ranges.frequency_hz / SPEED_OF_LIGHT_M_S
    values = np.column_stack([ranges.range_m, doppler_hz, ranges.second_range_m]).tolist()
    times_utc_s, starts, counts = np.unique(ranges.time_utc_s, return_index=True, return_counts=True)
    for time_gps_s, start, count in zip(utc_to_gps(times_utc_s), starts, counts, strict=True):
        moment = utc_to_datetime(time_gps_s)
        lines.append(
            f"> {moment:%Y %m %d %H %M}{moment.second + moment.microsecond / 1e6:11.7f}  0{count:3d}"
        )
        for row in range(start, start + count):
            record = "".join(f"{value:14.3f}  " if value else " " * 16 for value in values[row])
            lines.append(name_of(int(ranges.satellite[row])) + record.rstrip())
    return "\n".join(lines) + "\n"
