"""Which of the objects that the server holds a track belongs to."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from central.estimation.doppler.identification import identify
from central.estimation.uncertainty import KnownOrbit
from central.survey.sightings import SAME_CARRIER_SHARE, Sighting, count_revolutions, without_clashes
from common.findings import Finding

# As far as a station searches from the frequency that an operator gave.
NOMINAL_SHARE, NOMINAL_HZ = 30e-6, 15e3


@dataclass(frozen=True)
class Held:
    """What the server knows of satellites."""

    orbits: Mapping[int, KnownOrbit]
    heard_on_hz: Mapping[int, float]
    """The carriers that earlier tracks have shown."""
    tracked_on_hz: Mapping[int, float]

    def sends(self, satellite: int, sighting: Sighting) -> bool:
        """Whether the satellite is known to have a transmitter there."""
        if satellite in self.heard_on_hz and sighting.is_on(self.heard_on_hz[satellite]):
            return True
        nominal_hz = self.tracked_on_hz.get(satellite)
        if nominal_hz is None or satellite in self.heard_on_hz:
            return False
        return sighting.is_on(nominal_hz, max(NOMINAL_SHARE, NOMINAL_HZ / nominal_hz))


def owner_of(sighting: Sighting, held: Held) -> int | None:
    """The object that both the curve and the carrier point to. Else the sighting notes why there is none.

    Among thousands of objects one curve may fit by chance, so a fit with no known carrier makes a suspect.
    """
    found = identify(held.orbits.values(), [sighting.source])
    plausible = [each.elements.satellite for each in found.candidates if each.plausible]
    senders = [number for number in plausible if held.sends(number, sighting)]
    if len(senders) == 1 and identify([held.orbits[senders[0]]], [sighting.source]).identified is not None:
        return senders[0]
    if found.identified is not None:
        sighting.note(Finding("track-suspect", satellite=found.identified), found.identified)
    else:
        sighting.note(Finding("track-unmatched"))
    return None


def confirmed_suspects(sightings: Sequence[Sighting], held: Held) -> Iterator[tuple[int, list[Sighting]]]:
    """Each object that tracks on one carrier fit on two revolutions or more, with those tracks."""
    by_suspect: defaultdict[int, list[Sighting]] = defaultdict(list)
    for each in sightings:
        if each.record.suspect is not None and each.record.suspect in held.orbits:
            by_suspect[each.record.suspect].append(each)
    for satellite, own in by_suspect.items():
        groups = ([each for each in own if each.is_on(seed.carrier_hz, SAME_CARRIER_SHARE)] for seed in own)
        agreeing = without_clashes(max(groups, key=len))
        if count_revolutions(agreeing) >= 2 and named_by(agreeing, held) == satellite:
            yield satellite, agreeing


def named_by(sightings: Sequence[Sighting], held: Held) -> int | None:
    return identify(held.orbits.values(), [each.source for each in sightings]).identified
