"""The kinds of observation that the network carries, as messages and the store name them."""

from typing import TypeVar

from common.observations.angles import AngleTrack
from common.observations.doppler import DopplerCurve
from common.observations.pseudoranges import Pseudoranges
from common.observations.ranges import RelayRanges

Measured = DopplerCurve | RelayRanges | AngleTrack | Pseudoranges
"""One pass of one station, of any kind."""
MeasuredT = TypeVar("MeasuredT", bound=Measured)

KINDS: dict[str, type[Measured]] = {
    "doppler": DopplerCurve,
    "ranges": RelayRanges,
    "angles": AngleTrack,
    "gnss": Pseudoranges,
}
# Measured by the satellite's own receiver, so no station's place or clock enters.
ON_BOARD_KINDS = ("gnss",)
NEED_GPS_KINDS = ("ranges", "gnss")
KIND_OF_TYPE: dict[type, str] = {pass_type: kind for kind, pass_type in KINDS.items()}


def kind_of(measured: Measured) -> str:
    return KIND_OF_TYPE[type(measured)]
