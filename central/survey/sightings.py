"""A track with its curve and its carrier, and what can be told of several with no orbit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from central.calibration.records import Calibration
from central.calibration.true_times import with_true_times
from central.estimation.doppler.first_orbit.sketch import sketch
from central.estimation.doppler.leads import revolutions_in
from central.measurements.doppler import DopplerPass
from central.store.survey import TrackRecord
from common.findings import Finding
from common.observations.doppler import DopplerCurve
from common.observations.observation import Observation

# One transmitter as radios read it that are set to within a ppm or two, and from a part of a pass.
SAME_CARRIER_SHARE = 4e-6
# A station's clock may step between two pieces of one pass.
_OVERLAP_S = 10.0


@dataclass(eq=False)
class Sighting:
    record: TrackRecord
    """It changes as a run learns more."""
    source: DopplerPass
    """With its station's clock corrected."""
    carrier_hz: float
    as_sent: DopplerCurve
    """What is stored, since every update corrects the clocks afresh."""

    def note(self, finding: Finding, suspect: int | None = None) -> None:
        self.record = replace(self.record, finding=finding, suspect=suspect)

    def is_on(self, carrier_hz: float, share: float = SAME_CARRIER_SHARE) -> bool:
        return abs(self.carrier_hz - carrier_hz) < share * carrier_hz

    def overlaps(self, station: str, curve: DopplerCurve) -> bool:
        """Whether that station heard both at once, so that they cannot be one transmitter."""
        own = self.source.curve
        shared_s = min(own.end_utc_s, curve.end_utc_s) - max(own.start_utc_s, curve.start_utc_s)
        return station == self.source.site.name and shared_s > _OVERLAP_S

    @property
    def observation(self) -> Observation[DopplerCurve]:
        return Observation(self.record.id, 0, self.source.site, self.source.curve)


def sighting_of(
    record: TrackRecord, curve: DopplerCurve, calibrations: Mapping[str, Calibration] | None = None
) -> Sighting | Finding:
    """Or else why it is no pass of a low orbit."""
    (true,) = with_true_times([Observation(record.id, 0, record.site, curve)], calibrations or {})
    source = DopplerPass(true.curve, true.site, record.id)
    if (carrier_hz := record.carrier_hz) is None:
        if isinstance(made := sketch(0, source), Finding):
            return made
        carrier_hz = made.carrier_hz
    return Sighting(replace(record, carrier_hz=carrier_hz), source, carrier_hz, curve)


def count_revolutions(sightings: Iterable[Sighting]) -> int:
    return revolutions_in(each.source.middle_utc_s for each in sightings)


def without_clashes(sightings: Sequence[Sighting]) -> list[Sighting]:
    """Of two that one station heard at once, neither can be taken for the object."""
    return [
        each
        for each in sightings
        if not any(
            other is not each and each.overlaps(other.source.site.name, other.source.curve)
            for other in sightings
        )
    ]
