"""The one table of the kinds of observation. Messages, the store, commands and the console go by it."""

from dataclasses import dataclass
from typing import TypeVar

from common.observations.angles import AngleTrack
from common.observations.doppler import DopplerCurve
from common.observations.phase import CarrierPhase
from common.observations.pseudoranges import Pseudoranges
from common.observations.ranges import RelayRanges
from common.observations.two_way import TwoWayRanges, TwoWayRates

Measured = DopplerCurve | RelayRanges | AngleTrack | Pseudoranges | TwoWayRanges | TwoWayRates | CarrierPhase
"""One pass of one station, of any kind."""
MeasuredT = TypeVar("MeasuredT", bound=Measured)


@dataclass(frozen=True)
class Kind:
    pass_type: type[Measured]
    command: str
    """The word after `import` and `export`. Kinds may share one."""
    files: str
    """What its files are, in help and on the upload page."""
    reading: str
    """The column by which two passes of one station at the same times show that they are the same points."""
    channels: tuple[str, ...] = ()
    """The columns that tell apart the points of one time."""
    on_board: bool = False
    """Measured by the satellite's own receiver, so no station's place or clock enters."""
    needs_gps: bool = False


# The names are in every stored pass and every message, so they never change.
KINDS = {
    "doppler": Kind(DopplerCurve, "doppler", "Doppler curves: STRF, TDM or CSV", "frequency_hz"),
    "ranges": Kind(
        RelayRanges, "ranges", "Relay ranges: CSV", "range_m", ("prn", "frequency_hz"), needs_gps=True
    ),
    "angles": Kind(AngleTrack, "angles", "Angles: TDM, IOD or CSV", "angle_2_deg"),
    "gnss": Kind(
        Pseudoranges,
        "gnss",
        "On-board pseudoranges: RINEX",
        "range_m",
        ("satellite", "frequency_hz"),
        on_board=True,
        needs_gps=True,
    ),
    "two-way-range": Kind(TwoWayRanges, "ranges", "Two-way ranges: TDM", "range_m"),
    "two-way-rate": Kind(TwoWayRates, "ranges", "Two-way range rates: TDM", "rate_m_s"),
    "phase": Kind(CarrierPhase, "phase", "Carrier phase: CSV", "phase_cycles", ("frequency_hz",)),
}
ON_BOARD_KINDS = tuple(name for name, kind in KINDS.items() if kind.on_board)
NEED_GPS_KINDS = tuple(name for name, kind in KINDS.items() if kind.needs_gps)
KIND_OF_TYPE: dict[type, str] = {kind.pass_type: name for name, kind in KINDS.items()}
KINDS_OF_COMMAND = {
    kind.command: {name: other for name, other in KINDS.items() if other.command == kind.command}
    for kind in KINDS.values()
}


def kind_of(measured: Measured) -> str:
    return KIND_OF_TYPE[type(measured)]
