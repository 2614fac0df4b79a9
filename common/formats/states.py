"""One state vector as a file gives it, and its way to an element set."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.arrays import Floats, norm
from common.elements import ElementSet
from common.errors import InputError
from common.formats.ephemeris_rows import check_frame, check_positions, states_to_itrf
from common.formats.text import located, quoted
from common.formats.tle import long_designator, object_name
from common.state_vectors import elements_of_state

MAX_STATE_VECTORS = 1000

# CCSDS's frames that turn with the Earth but leave out polar motion, which is about 10 m.
_NEARLY_ITRF = ("TDR", "GRC", "EFG", "PEF", "GTOD")
_KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "ft": 3.048e-4}
# No orbit is this many km from the Earth or this few metres, nor this fast in km/s or this slow in m/s.
_METRES_FROM, _METRES_A_SECOND_FROM = 1.5e6, 20.0


@dataclass(frozen=True)
class StateVector:
    epoch_utc_s: float
    state_itrf: Floats
    line: int | None
    name: str = ""
    identifier: str = ""
    """A launch designator or a catalogue number, or whatever else the file calls the object."""

    @property
    def satellite(self) -> int | None:
        return int(self.identifier) if re.fullmatch("[0-9]{1,9}", self.identifier) else None

    def to_elements(self, satellite: int) -> ElementSet:
        identifier = "" if self.satellite is not None else object_name(self.identifier)
        designator = long_designator(identifier) or identifier
        with located(line=self.line):
            return elements_of_state(
                self.epoch_utc_s, self.state_itrf, satellite, object_name(self.name), designator
            )


def state_itrf_of(
    numbers: Sequence[float] | Floats,
    units: Sequence[str],
    frame: str,
    epoch_utc_s: float,
    frame_epoch_utc_s: float | None = None,
) -> Floats:
    """Six numbers with their units. With no unit, the size tells km from metres."""
    state = np.array(numbers, float).clip(-1e100, 1e100)
    usual = ["m" if norm(state[:3]) > _METRES_FROM else "km"] * 3
    usual += ["m" if norm(state[3:]) > _METRES_A_SECOND_FROM else "km"] * 3
    for place, unit in enumerate(units):
        length = re.sub(r"/s(ec)?$" if place >= 3 else "$", "", unit.strip().lower()) or usual[place]
        if length not in _KM_PER_UNIT:
            raise InputError(f"the unit {quoted(unit)} is not km, m or ft{' a second' * (place >= 3)}")
        state[place] *= _KM_PER_UNIT[length]
    check_positions(state[None, :3], [0])
    return states_to_itrf(
        frame_of_state(frame), np.array([epoch_utc_s]), state[None], frame_epoch_utc_s
    ).ravel()


def frame_of_state(frame: str) -> str:
    """Its name for `states_to_itrf`."""
    frame = " ".join(frame.upper().split())
    if frame in ("ECI", "INERTIAL"):
        raise InputError(f"{frame} may mean EME2000, TEME or TOD, which are up to 45 km apart; say which")
    frame = "ITRF" if frame in _NEARLY_ITRF else frame.removesuffix(" OF DATE")
    check_frame(frame)
    return frame
