"""Which of a home's objects a pass may be of."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from central.calibration.true_times import with_true_times
from central.correlator.archive import known_orbit
from central.estimation.doppler.identification import LEAST_POINTS, Identification, identify
from central.estimation.doppler.likeness import Look
from central.estimation.doppler.ranking import OLDEST_S, nearest, rank, recent_objects
from central.measurements.doppler import DopplerPass
from central.operations.editing import PicturedPass
from central.store.store import Store
from common.arrays import Floats, dot, even_rows, unit
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.findings import Finding
from common.frames import rotation_teme_to_itrf
from common.observations.doppler import DopplerCurve
from common.observations.observation import Observation
from common.propagation import propagate_itrf, rough_states_teme

_MOST_TRACKS, _GLANCES, _EPOCHS_SOUGHT = 30, 5, 3


@dataclass(frozen=True, eq=False)
class Track:
    elements: ElementSet
    factors: Floats
    """Received over transmitted frequency."""
    max_elevation_deg: float


def identify_stored(store: Store, observations: Sequence[Observation[DopplerCurve]]) -> Identification:
    """As `identify`, among the home's element sets and with its stations' clocks corrected.

    Sets that were fitted after the first pass are left out: they may rest on it, and would always agree.
    """
    observations = with_true_times(list(observations), store.clocks.calibrations())
    passes = [DopplerPass(each.curve, each.site, each.id) for each in observations]
    if not any(len(each.curve) >= LEAST_POINTS for each in passes):
        raise InputError(Finding("too-short-to-identify", points=LEAST_POINTS))
    times_utc_s = [passes[row].middle_utc_s for row in even_rows(len(passes), _EPOCHS_SOUGHT)]
    records = store.elements.around(times_utc_s, OLDEST_S, fitted_by_utc_s=passes[0].curve.start_utc_s)
    return identify(map(known_orbit, records), passes)


def track_of(store: Store, opened: PicturedPass, satellite: int, elapsed_s: Floats) -> Track | None:
    """None if the satellite has no elements that reach the pass."""
    record = store.elements.as_of(satellite, opened.extent.end_utc_s)
    return next(iter(_tracks([record.elements], opened, elapsed_s)), None) if record else None


def tracks_in_view(store: Store, opened: PicturedPass, elapsed_s: Floats) -> list[Track]:
    """Those most like the pass's curve, or with no curve the highest in the sky."""
    extent = opened.extent
    middle_utc_s = extent.start_utc_s + extent.length_s / 2
    sets = [record.elements for record in store.elements.around([middle_utc_s], OLDEST_S)]
    curve = max((each.curve for each in opened.observations), key=len, default=None)
    if sets and curve is not None and len(curve) >= LEAST_POINTS:
        source = DopplerPass(curve, opened.site)
        objects = recent_objects(sets, [source])
        ranked = rank(objects, [Look(source)]).objects if objects else []
        best = [nearest(each.orbits, middle_utc_s).elements for each in ranked[:_MOST_TRACKS]]
        return _tracks(best, opened, elapsed_s)
    by_age = sorted(sets, key=lambda each: -abs(each.epoch_utc_s - middle_utc_s))
    return _tracks(
        _highest(list({each.satellite: each for each in by_age}.values()), opened), opened, elapsed_s
    )


def _highest(sets: list[ElementSet], opened: PicturedPass) -> list[ElementSet]:
    if not sets:
        return []
    time_utc_s = np.linspace(opened.extent.start_utc_s, opened.extent.end_utc_s, _GLANCES)
    teme_km = rough_states_teme(sets, time_utc_s)[..., :3]
    itrf_km = np.einsum("tij,otj->oti", rotation_teme_to_itrf(time_utc_s), teme_km)
    sines = dot(unit(itrf_km - opened.site.position_itrf_km), opened.site.axes_enu[2])
    highest = np.nan_to_num(sines, nan=-1.0).max(axis=1)
    return [sets[row] for row in np.argsort(-highest)[:_MOST_TRACKS] if highest[row] > 0]


def _tracks(sets: Sequence[ElementSet], opened: PicturedPass, elapsed_s: Floats) -> list[Track]:
    tracks, site = [], opened.site
    for elements in sets:
        with suppress(PropagationError):
            states = propagate_itrf(elements, opened.extent.start_utc_s + elapsed_s)
            peak_deg = float(site.azimuth_elevation_deg(states[:, :3])[1].max())
            tracks.append(Track(elements, doppler_factor(states, site.position_itrf_km), peak_deg))
    return tracks
