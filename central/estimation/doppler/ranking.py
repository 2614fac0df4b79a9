"""A catalogue's objects in the order of how well their elements, as they stand, explain some curves."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from central.estimation.doppler.likeness import Look, good_points
from central.estimation.doppler.search import LOWEST_SINE, robust_scatter
from central.estimation.uncertainty import KnownOrbit
from central.measurements.doppler import DopplerPass
from common.arrays import Bools, Floats, dot, rms, unit
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.frames import rotation_teme_to_itrf
from common.propagation import rough_states_teme

OLDEST_S = 100 * DAY_S
_GLANCE_PASSES = 9
# Of a whole catalogue, only so many objects meet every point. The others are ranked by a few.
_CLOSELY_RANKED, _ROUGH_POINTS = 200, 24


@dataclass(frozen=True)
class Ranked:
    orbits: list[KnownOrbit]
    """All that are known of one object."""
    rms_hz: float
    carrier_hz: float


@dataclass(frozen=True)
class Ranking:
    objects: list[Ranked]
    """Those above the horizon for most of the passes, the best first."""
    good: list[Bools]
    """Each pass's points that are not wild."""
    swing_hz: float
    """The RMS that a flat line would leave."""


def recent_objects(
    orbits: Iterable[ElementSet | KnownOrbit], passes: Sequence[DopplerPass]
) -> list[list[KnownOrbit]]:
    """Each object's orbits that are from near enough the passes, which are in time order."""
    first_utc_s, last_utc_s = passes[0].middle_utc_s - OLDEST_S, passes[-1].middle_utc_s + OLDEST_S
    by_object: defaultdict[int, list[KnownOrbit]] = defaultdict(list)
    for each in orbits:
        known = each if isinstance(each, KnownOrbit) else KnownOrbit(each)
        if first_utc_s < known.elements.epoch_utc_s < last_utc_s:
            by_object[known.elements.satellite].append(known)
    return list(by_object.values())


def nearest(orbits: Sequence[KnownOrbit], time_utc_s: float) -> KnownOrbit:
    if len(orbits) == 1:
        return orbits[0]
    return min(orbits, key=lambda known: abs(known.elements.epoch_utc_s - time_utc_s))


def rank(objects: Sequence[list[KnownOrbit]], looks: Sequence[Look]) -> Ranking:
    passes = [look.source for look in looks]
    objects, others, seen = _mostly_in_view(objects, passes), [], []
    if len(objects) > _CLOSELY_RANKED:
        rough = _rank_roughly(objects, passes)
        objects, others = [each.orbits for each in rough[:_CLOSELY_RANKED]], rough[_CLOSELY_RANKED:]
    for orbits in objects:
        with suppress(PropagationError):
            states = [look.states_itrf(nearest(orbits, look.source.middle_utc_s).elements) for look in looks]
            seen.append((orbits, [look.carriers_hz(own) for look, own in zip(looks, states, strict=True)]))
    if not seen:
        return Ranking([], [], 0.0)
    # Wild points are judged once, so that every candidate answers for the same points.
    _, closest = min(seen, key=lambda each: sum(float(robust_scatter(own)) for own in each[1]))
    good = [good_points(each) for each in closest]
    ranked = [
        Ranked(orbits, _rms_hz(carriers_hz, good), float(np.median(np.concatenate(carriers_hz))))
        for orbits, carriers_hz in seen
    ]
    swing_hz = _rms_hz([look.curve.frequency_hz for look in looks], good)
    return Ranking(sorted(ranked + others, key=lambda each: each.rms_hz), good, swing_hz)


def _rank_roughly(objects: Sequence[list[KnownOrbit]], passes: Sequence[DopplerPass]) -> list[Ranked]:
    """All objects at once, in an order that wild points do not sway."""
    carriers_hz = []
    for source in passes:
        look, time_utc_s = Look(source, _ROUGH_POINTS), source.middle_utc_s
        states = look.rough_states_itrf([nearest(own, time_utc_s).elements for own in objects])
        carriers_hz.append(look.carriers_hz(states))
    scatter_hz = np.sum([robust_scatter(own) for own in carriers_hz], axis=0)
    rms_hz = np.hstack([own - own.mean(axis=1, keepdims=True) for own in carriers_hz]).std(axis=1)
    carrier_hz = np.median(np.hstack(carriers_hz), axis=1)
    rows = [row for row in np.argsort(scatter_hz).tolist() if np.isfinite(rms_hz[row])]
    return [Ranked(objects[row], float(rms_hz[row]), float(carrier_hz[row])) for row in rows]


def _mostly_in_view(
    objects: Sequence[list[KnownOrbit]], passes: Sequence[DopplerPass]
) -> list[list[KnownOrbit]]:
    """By the middles of a few passes, which is enough to pass over most of a catalogue."""
    passes = passes[max(len(passes) - _GLANCE_PASSES, 0) // 2 :][:_GLANCE_PASSES]
    time_utc_s = np.array([each.middle_utc_s for each in passes])
    middle_utc_s = float(time_utc_s[len(passes) // 2])
    states = rough_states_teme([nearest(own, middle_utc_s).elements for own in objects], time_utc_s)
    itrf_km = np.einsum("pij,opj->opi", rotation_teme_to_itrf(time_utc_s), states[..., :3])
    site_km = np.array([each.site.position_itrf_km for each in passes])
    sines = dot(unit(itrf_km - site_km), np.array([each.site.axes_enu[2] for each in passes]))
    return list(compress(objects, (sines > LOWEST_SINE).mean(axis=1) >= 0.6))


def _rms_hz(carriers_hz: Sequence[Floats], good: Sequence[Bools]) -> float:
    kept_hz = [each[mine] for each, mine in zip(carriers_hz, good, strict=True)]
    return rms(np.concatenate([each - each.mean() for each in kept_hz]))
