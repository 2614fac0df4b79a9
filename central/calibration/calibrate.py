"""From some satellites' curves at a group of stations to each station's calibration."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from central.calibration.clocks import clocks_of
from central.calibration.faults import solve
from central.calibration.model import Fault, Kind, Passes, Solution
from central.calibration.oscillators import oscillators_ppm
from central.calibration.records import PLAIN_SIGMAS, BetterPlace, Calibration, Distrust
from central.calibration.timings import Timings, timings_of
from central.estimation.doppler.leads import LEAST_CURVES, revolutions_in
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.errors import PropagationError
from common.observations.observation import Observations

# A smaller error of a place harms no TLE, and the air alone can mimic it.
_LEAST_MOVE_KM, _MOVE_SIGMAS = 1.5, 4.0
# The model is linear, which holds while the move is small against this range.
_USUAL_RANGE_KM = 1000.0
_LEAST_REVOLUTIONS = 2


@dataclass(frozen=True, eq=False)
class Heard:
    """One satellite's curves."""

    elements: ElementSet
    curves: Observations
    trusted_id: int | None = None
    """For a reference, the id of the set."""


def calibrate(
    heard: Sequence[Heard], earlier: Mapping[str, Calibration]
) -> tuple[dict[str, Calibration], list[Distrust]]:
    """The stations that have a usable curve by name, and the references that the curves contradict."""
    timed: list[tuple[Heard, Timings]] = []
    distrusted = []
    for own in heard:
        timings, is_reference = None, own.trusted_id is not None
        with suppress(PropagationError):
            timings = timings_of(own.elements, own.curves, is_reference)
        if timings:
            timed.append((own, timings))
        elif own.trusted_id is not None and len({curve.site for curve in own.curves}) > 1:
            distrusted += [Distrust(own.trusted_id, None)] * (len(own.curves) >= 2 * LEAST_CURVES)
    if not timed:
        return {}, distrusted
    passes = Passes([timings for _, timings in timed])
    solution = solve(passes, list(_still_off_time(passes, earlier)))
    distrusted += _distrusted(solution, [own.trusted_id for own, _ in timed])
    return _described(solution, earlier), distrusted


def _still_off_time(passes: Passes, earlier: Mapping[str, Calibration]) -> Iterator[Fault]:
    """A false claim must stay known after the passes that showed it, until the clock is seen to be right."""
    for station, site in enumerate(passes.sites):
        old = earlier.get(site.name, Calibration())
        # An error against the other clocks alone could never show that.
        latest = old.latest_s if old.basis in ("set", "coasting") else None
        if old.off_time_utc_s and latest and abs(latest[0]) > PLAIN_SIGMAS * latest[1]:
            yield Fault(Kind.OFF_TIME, station, (old.off_time_utc_s - passes.first_utc_s) / DAY_S)


def _described(solution: Solution, earlier: Mapping[str, Calibration]) -> dict[str, Calibration]:
    passes, hypothesis = solution.passes, solution.hypothesis
    used = ~hypothesis.is_outlier
    clocks, oscillators = clocks_of(solution, earlier), oscillators_ppm(passes, used)
    on_time = [passes.sites[own].name for own in sorted(set(passes.station[~hypothesis.moments.is_free]))]
    found = {}
    for station, site in enumerate(passes.sites):
        is_own, own = used & (passes.station == station), clocks.get(station, Calibration())
        if own.basis in ("set", "disputed"):
            others = [name for name in on_time if name != site.name]
            own = replace(own, set_by_stations=others or on_time, set_by_references=hypothesis.references)
        oscillator_ppm, sigma_ppm = oscillators.get(station, (None, None))
        found[site.name] = replace(
            own,
            passes=int(is_own.sum()),
            satellites=len(set(passes.satellite[is_own])),
            last_utc_s=passes.first_utc_s + DAY_S * float(passes.days[is_own].max(initial=0)),
            oscillator_ppm=oscillator_ppm,
            oscillator_sigma_ppm=sigma_ppm,
            place=_better_place(solution, station),
        )
    return found


def _better_place(solution: Solution, station: int) -> BetterPlace | None:
    for fault in solution.hypothesis.of_kind(Kind.PLACE):
        if fault.owner != station:
            continue
        (east_km, north_km), covariance_km2 = solution.size_of(fault)
        site, apart_km = solution.passes.sites[station], math.hypot(east_km, north_km)
        sigma_km = math.hypot(math.sqrt(abs(covariance_km2.trace())), apart_km**2 / _USUAL_RANGE_KM)
        if apart_km > max(_LEAST_MOVE_KM, _MOVE_SIGMAS * sigma_km):
            north_deg, east_deg = np.degrees(np.array([north_km, east_km]) / EARTH_RADIUS_KM).tolist()
            longitude_deg = site.longitude_deg + east_deg / math.cos(math.radians(site.latitude_deg))
            return BetterPlace(site.latitude_deg + north_deg, longitude_deg, apart_km, sigma_km)
    return None


def _distrusted(solution: Solution, trusted_ids: Sequence[int | None]) -> Iterator[Distrust]:
    passes = solution.passes
    for fault in solution.hypothesis.faults:
        if fault.kind not in (Kind.JUMP, Kind.BURN) or fault.owner is None:
            continue
        if (elements_id := trusted_ids[fault.owner]) is None:
            continue
        elements, size = passes.timings[fault.owner].elements, solution.size_of(fault)[0]
        days = passes.days[(passes.satellite == fault.owner) & (passes.days > fault.days)]
        burn_utc_s = passes.first_utc_s + DAY_S * fault.days
        if fault.kind is Kind.JUMP:
            yield Distrust(elements_id, float(abs(size[0] + size[1] * days.max())))
        # A burn before the epoch is in the set already, and one look may be of a fault of the clocks.
        elif burn_utc_s > elements.epoch_utc_s and revolutions_in(DAY_S * days) >= _LEAST_REVOLUTIONS:
            apart_km = size[0] * (days.max() - fault.days) + size[1] * fault.gap_days
            yield Distrust(elements_id, float(abs(apart_km)), burn_utc_s)
