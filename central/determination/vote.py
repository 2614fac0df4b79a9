"""A station whose passes look right one by one, but tell of another orbit than the other stations' do.

A fit weighs passes, so a station that sends many or claims a fine clock can carry it away. Here each of its
instruments has one vote, and it takes two other stations to outvote one.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from central.determination.offsets import PassOffsets
from central.determination.trial import Dissent, FittedOrbit, OrbitModel, Trial
from central.dynamics.sgp4_traits import sgp4_floor_km
from central.measurements.robust import MAD_TO_SIGMA, WILD_SIGMAS
from common.arrays import Bools, Floats, Ints, rms
from common.constants import DAY_S
from common.errors import OrbeaconError
from common.findings import Finding

_LEAST_STATIONS, _LEAST_REVOLUTIONS = 3, 3
# A fault may be new, so the newest passes are also judged by themselves.
_WINDOWS_DAYS = (1.0, 3.0, math.inf)
# Chi-squared that leaving a station out must save. A clock that is vouched for is believed for longer.
_EVIDENCE, _EVIDENCE_AGAINST_VOUCHED = 9.0, 20.0
# A scatter that is learned from a few passes is often too small, and every update tries it anew.
_SCATTER_ROOM = 1.5
# A station's passes share this much of SGP4's error, however many they are.
_LASTING_FLOORS = 0.7
# Passes lie aside when their median distance is this many times the others', and SGP4's own error.
_ASIDE_RATIO, _ASIDE_FLOORS = 3.5, 2.5
_GRAZING_RATIO = 3.0
# A clock error under so many times SGP4's own could be the model's, so the model is asked.
PLAIN_FLOORS = 10.0


def next_dissent(trial: Trial, model: OrbitModel, outvoted: Collection[tuple[str, str]]) -> Dissent | None:
    """One more instrument that the others outvote. Errors within SGP4's own are left to the fit."""
    kinds = [points for points in trial.points if points.voting_effects]
    stations = {group[0].site.name for points in kinds for group in points.groups}
    if trial.orbit is None or len(stations) < _LEAST_STATIONS:
        return None
    # An orbit that SGP4 cannot follow gets no vote.
    with suppress(OrbeaconError):
        offsets, floor_km = PassOffsets.of(kinds, trial.orbit), sgp4_floor_km(trial.orbit.elements)
        dissent = _clock_dissent(offsets, floor_s := timing_floor_s(trial.orbit))
        if dissent and dissent.source not in outvoted:
            is_plain = dissent.warning.values["cause"].values["error_s"] > PLAIN_FLOORS * floor_s
            if is_plain or not model.clears(trial, dissent.source):
                return dissent
        for source in sorted(set(_aside_suspects(offsets, floor_km)) - set(outvoted)):
            if model.clears(trial, source):
                continue
            others = [observation for observation in trial.observations if observation.source != source]
            orbit = model.solve(others, trial.manoeuvre).orbit
            if orbit and (dissent := _aside_dissent(PassOffsets.of(kinds, orbit), source, floor_km)):
                return dissent
    return None


def timing_floor_s(orbit: FittedOrbit) -> float:
    """SGP4's own error, as a time along the track."""
    return sgp4_floor_km(orbit.elements) / orbit.elements.mean_speed_km_s


def clock_error(late_s: float) -> Finding:
    return Finding("clock-fast" if late_s > 0 else "clock-slow", error_s=abs(late_s))


def _voters(offsets: PassOffsets, window_days: float) -> dict[int, Bools]:
    """The recent passes of each instrument that has enough, if enough stations have such a one."""
    recent = offsets.days > offsets.days[-1] - window_days
    own = {number: recent & (offsets.source == number) for number in range(len(offsets.sources))}
    own = {number: passes for number, passes in own.items() if offsets.looks(passes) >= _LEAST_REVOLUTIONS}
    return own if len({offsets.sources[number][0] for number in own}) >= _LEAST_STATIONS else {}


def _clock_dissent(offsets: PassOffsets, floor_s: float) -> Dissent | None:
    """The instrument whose timing, against its stated clock, is too far from that of others who agree."""
    found = [odd for days in _WINDOWS_DAYS if (odd := _odd_clock(offsets, _voters(offsets, days), floor_s))]
    if not found:
        return None
    _, number, late_s = max(found)
    own, source = offsets.source == number, offsets.sources[number]
    now_s = _against_neighbours_s(offsets, own & (offsets.days > -_WINDOWS_DAYS[0]), ~own)
    is_mended = now_s is not None and abs(now_s) < abs(late_s) / 4
    warning = Finding("outvoted-on-timing", source[0], cause=clock_error(late_s))
    return Dissent(source, warning, offsets.end_utc_s - _WINDOWS_DAYS[0] * DAY_S if is_mended else math.inf)


def _aside_suspects(offsets: PassOffsets, floor_km: float) -> Iterator[tuple[str, str]]:
    """Instruments worth a fit without them: the worst, and the best if the fit may have followed it."""
    for days in _WINDOWS_DAYS:
        asides_km = _asides_km(offsets, days)
        ranked = sorted(asides_km, key=asides_km.__getitem__)
        if ranked and asides_km[ranked[-1]] > _ASIDE_FLOORS * floor_km * 0.7:
            if asides_km[ranked[-1]] > 1.5 * asides_km[ranked[-2]]:
                yield offsets.sources[ranked[-1]]
            elif asides_km[ranked[1]] > _ASIDE_RATIO * asides_km[ranked[0]]:
                yield offsets.sources[ranked[0]]


def _aside_dissent(offsets: PassOffsets, source: tuple[str, str], floor_km: float) -> Dissent | None:
    """Judge a suspect against the orbit of the others."""
    number = offsets.sources.index(source)
    # A transmitter that wanders puts everyone's passes aside, and a few of them can be lucky.
    usual_km = float(np.median(offsets.aside_km[offsets.source != number]))
    for days in _WINDOWS_DAYS:
        asides_km = _asides_km(offsets, days)
        own_km = asides_km.pop(number, 0.0)
        if own_km > max(_ASIDE_RATIO * max([usual_km, *asides_km.values()]), _ASIDE_FLOORS * floor_km):
            cause = Finding("passes-aside", aside_km=own_km)
            return Dissent(source, Finding("outvoted-on-place", source[0], cause=cause))
    return None


def _asides_km(offsets: PassOffsets, window_days: float) -> dict[int, float]:
    """Each voter's median, less what noise and biases explain. Its grazing passes see too little to count."""
    margin_km = offsets.aside_margin_km
    beyond_km = np.maximum(offsets.aside_km - margin_km, 0)
    return {
        number: float(np.median(beyond_km[own & (margin_km <= _GRAZING_RATIO * np.median(margin_km[own]))]))
        for number, own in _voters(offsets, window_days).items()
    }


def _odd_clock(
    offsets: PassOffsets, voters: dict[int, Bools], floor_s: float
) -> tuple[float, int, float] | None:
    """The evidence, the station and its error."""
    if not voters:
        return None
    clocks_s = np.array(
        [_station_clock_s(offsets, number, own, _LASTING_FLOORS * floor_s) for number, own in voters.items()]
    )
    late_s, sigma_s, stated_s, scatter_s = clocks_s.T
    # Row n leaves out station n.
    weights = (1 - np.eye(len(voters))) / sigma_s**2
    others_s = weights @ late_s / weights.sum(axis=1)
    evidence = (late_s - others_s) ** 2 / (sigma_s**2 + 1 / weights.sum(axis=1))
    # A claim of GPS time earns nothing if the station's own timing does not bear it out.
    is_vouched = (stated_s < np.median(stated_s) / 10) & (scatter_s < np.median(stated_s))
    evidence -= np.where(is_vouched, _EVIDENCE_AGAINST_VOUCHED, _EVIDENCE) + 2 * math.log(len(voters) / 3)
    odd = int(evidence.argmax())
    station, error_s = list(voters)[odd], float(late_s[odd] - others_s[odd])
    agree = np.abs(late_s - others_s[odd]) < np.maximum(abs(error_s) / 4, 1.5 * sigma_s)
    if evidence[odd] < 0 or np.delete(agree, odd).mean() <= 0.5:
        return None
    # After a burn the stations differ too, by having heard the satellite at different times.
    near_s = _against_neighbours_s(offsets, voters[station], offsets.source != station)
    return (float(evidence[odd]), station, error_s) if near_s and near_s / error_s > 0.6 else None


def _station_clock_s(
    offsets: PassOffsets, station: int, own: Bools, floor_s: float
) -> tuple[float, float, float, float]:
    """Its mean error, how far that may honestly be off, its stated lasting error, and its scatter."""
    stated_s = float(np.median(offsets.lasting_sigma_s[own]))
    scatter_s = _scatter_s(offsets, offsets.source == station, stated_s)
    late_s = _by_revolution(offsets.revolution[own], offsets.late_s[own])
    # Of an even count, the median may lie between two groups and near neither.
    middle_s = np.sort(late_s)[len(late_s) // 2]
    late_s = late_s[np.abs(late_s - middle_s) <= WILD_SIGMAS * math.hypot(scatter_s, floor_s)]
    unseen_s = float(np.median(offsets.late_by_biases_s[own]))
    sigma_s = math.hypot(stated_s, floor_s, unseen_s, _SCATTER_ROOM * scatter_s / math.sqrt(len(late_s)))
    return float(late_s.mean()), sigma_s, stated_s, scatter_s


def _scatter_s(offsets: PassOffsets, own: Bools, stated_s: float) -> float:
    """Steps from look to look show the scatter, and not a drift or the onset of a fault."""
    steps_s = np.abs(np.diff(_by_revolution(offsets.revolution[own], offsets.late_s[own])))
    inliers_s = steps_s[steps_s <= WILD_SIGMAS * MAD_TO_SIGMA * np.median(steps_s)]
    # A few passes can agree by luck.
    return max(rms(inliers_s) / math.sqrt(2), 2 * stated_s * min(1, _LEAST_REVOLUTIONS / len(steps_s)))


def _against_neighbours_s(offsets: PassOffsets, own: Bools, others: Bools) -> float | None:
    """The median timing of some passes against that of the others' passes before and after each."""
    revolution = offsets.revolution
    own = own & (revolution >= revolution[others].min()) & (revolution <= revolution[others].max())
    if offsets.looks(own) < _LEAST_REVOLUTIONS - 1:
        return None
    days, late_s = (
        _by_revolution(revolution[others], values[others]) for values in (offsets.days, offsets.late_s)
    )
    return float(np.median(offsets.late_s[own] - np.interp(offsets.days[own], days, late_s)))


def _by_revolution(revolution: Ints, values: Floats) -> Floats:
    index = np.unique(revolution, return_inverse=True)[1]
    return np.asarray(np.bincount(index, values) / np.bincount(index))
