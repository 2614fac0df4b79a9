"""A station whose curves look right one by one, but tell of another orbit than the other stations' do.

A fit weighs passes, so a station that sends many or claims a fine clock can carry it away. Here each station
has one vote, and it takes two to outvote one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from central.dynamics.sgp4_orbit import sgp4_floor_km
from central.estimation.doppler.arc_fit import ArcFit
from central.estimation.doppler.leads import Leads
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.model_error import model_error_partials
from central.measurements.doppler import CLOCK, DRIFT, OFFSET, DopplerObservable, lasting_clock_sigma_s
from central.measurements.robust import MAD_TO_SIGMA, WILD_SIGMAS
from common.arrays import Bools, Floats, Ints, rms
from common.constants import DAY_S
from common.findings import Finding

_LEAST_STATIONS, _LEAST_REVOLUTIONS = 3, 3
# A fault may be new, so the newest passes are also judged by themselves.
_WINDOWS_DAYS = (1.0, 3.0, math.inf)
# Chi-squared that leaving a station out must save. A clock that is vouched for is believed for longer.
_EVIDENCE, _EVIDENCE_AGAINST_VOUCHED = 9.0, 20.0
# A station's passes share this much of SGP4's error, however many they are.
_LASTING_FLOORS = 0.7
# Passes lie aside when their median distance is this many times the others', and SGP4's own error.
_ASIDE_RATIO, _ASIDE_FLOORS = 3.5, 2.5
_FREE_ASIDE_KM = 100.0


@dataclass(frozen=True)
class Dissent:
    station: str
    warning: Finding
    """Its `cause` is what the station is outvoted on."""
    until_utc_s: float
    """Finite if its newest passes agree again."""


@dataclass(frozen=True, eq=False)
class Misses:
    """How each pass lies against an orbit, with no prior: the two things that one curve can tell."""

    leads: Leads
    names: list[str]
    late_s: Floats
    aside_km: Floats
    aside_sigma_km: Floats
    lasting_sigma_s: Floats
    floor_km: float
    speed_km_s: float

    @classmethod
    def of(cls, fit: ArcFit, passes: Sequence[ScreenedPass]) -> "Misses":
        """The passes need not be those that were fitted."""
        orbit = fit.solution.orbit
        period_s, sources = orbit.elements.period_s, [each.track.source for each in passes]
        leads = Leads.of(passes, fit.leads.epoch_utc_s, period_s)
        observable = DopplerObservable([each.track for each in passes])
        effects = observable.start_effects.copy()
        effects[:, CLOCK] = -fit.trend.misses_s(leads, period_s)
        firsts = np.flatnonzero(np.diff(observable.pass_index, prepend=-1))
        # The first round brings each pass to its own time, where the second is linear.
        for _ in range(2):
            states = orbit.states_itrf(observable.true_time_utc_s(effects))
            prediction = observable.predict(states, effects)
            by_aside = model_error_partials(states, prediction.by_state_itrf)[:, ::2]
            misfit_hz = observable.observed - prediction.value
            rows = np.column_stack([prediction.by_effect[:, [CLOCK, OFFSET, DRIFT]], by_aside, misfit_hz])
            rows /= observable.sigma[:, None]
            gram = np.add.reduceat(rows[:, :-1, None] * rows[:, None, :], firsts)
            covariance = np.linalg.inv(gram[..., :-1] + np.diag([1e-6, 0, 0, 1, 1]) / _FREE_ASIDE_KM**2)
            solved = (covariance @ gram[..., -1:])[..., 0]
            effects[:, CLOCK] += solved[:, 0]
        # Of height and plane, one curve sees only the mix that changes its least range.
        variances_km2, axes = np.linalg.eigh(covariance[:, 3:, 3:])
        return cls(
            leads,
            sorted({source.site.name for source in sources}),
            effects[:, CLOCK],
            np.abs((axes[..., 0] * solved[:, 3:]).sum(axis=1)),
            np.sqrt(variances_km2[:, 0].clip(0)),
            np.array([lasting_clock_sigma_s(source) for source in sources]),
            sgp4_floor_km(orbit.elements),
            orbit.elements.mean_speed_km_s,
        )

    def voters(self, window_days: float) -> dict[int, Bools]:
        """The recent passes of each station that has enough, if there are enough such stations."""
        recent = self.leads.days > self.leads.days[-1] - window_days
        own = {number: recent & (self.leads.station == number) for number in range(len(self.names))}
        own = {number: mine for number, mine in own.items() if self.looks(mine) >= _LEAST_REVOLUTIONS}
        return own if len(own) >= _LEAST_STATIONS else {}

    def looks(self, passes: Bools) -> int:
        return len(set(self.leads.revolution[passes]))


def clock_dissent(misses: Misses) -> Dissent | None:
    """The station whose timing, against its stated clock, is too far from that of others who agree."""
    found = [each for days in _WINDOWS_DAYS if (each := _odd_clock(misses, misses.voters(days)))]
    if not found:
        return None
    _, station, late_s = max(found)
    mine = misses.leads.station == station
    newest = mine & (misses.leads.days > -_WINDOWS_DAYS[0])
    now_s = _against_neighbours_s(misses, newest, ~mine)
    is_mended = now_s is not None and abs(now_s) < abs(late_s) / 4
    return Dissent(
        misses.names[station],
        Finding("outvoted-on-timing", misses.names[station], cause=clock_error(late_s)),
        misses.leads.epoch_utc_s - _WINDOWS_DAYS[0] * DAY_S if is_mended else math.inf,
    )


def clock_error(late_s: float) -> Finding:
    return Finding("clock-fast" if late_s > 0 else "clock-slow", error_s=abs(late_s))


def aside_suspects(misses: Misses) -> Iterator[str]:
    """Stations worth a fit without them: the worst, and the best if the fit may have followed it."""
    for days in _WINDOWS_DAYS:
        asides_km = _asides_km(misses, days)
        ranked = sorted(asides_km, key=asides_km.__getitem__)
        if ranked and asides_km[ranked[-1]] > _ASIDE_FLOORS * misses.floor_km * 0.7:
            if asides_km[ranked[-1]] > 1.5 * asides_km[ranked[-2]]:
                yield misses.names[ranked[-1]]
            elif asides_km[ranked[1]] > _ASIDE_RATIO * asides_km[ranked[0]]:
                yield misses.names[ranked[0]]


def aside_dissent(misses: Misses, name: str) -> Dissent | None:
    """Judge a suspect against the orbit of the others."""
    station = misses.names.index(name)
    # A transmitter that wanders puts everyone's passes aside, and a few of them can be lucky.
    usual_km = float(np.median(misses.aside_km[misses.leads.station != station]))
    for days in _WINDOWS_DAYS:
        asides_km = _asides_km(misses, days)
        own_km = asides_km.pop(station, 0.0)
        if own_km > max(_ASIDE_RATIO * max([usual_km, *asides_km.values()]), _ASIDE_FLOORS * misses.floor_km):
            cause = Finding("passes-aside", aside_km=own_km)
            return Dissent(name, Finding("outvoted-on-place", name, cause=cause), math.inf)
    return None


def _asides_km(misses: Misses, window_days: float) -> dict[int, float]:
    """Each voter's median, less what noise explains."""
    beyond_noise_km = np.maximum(misses.aside_km - misses.aside_sigma_km, 0)
    return {
        number: float(np.median(beyond_noise_km[own])) for number, own in misses.voters(window_days).items()
    }


def _odd_clock(misses: Misses, voters: dict[int, Bools]) -> tuple[float, int, float] | None:
    """The evidence, the station and its error."""
    if not voters:
        return None
    clocks_s = np.array([_station_clock_s(misses, number, own) for number, own in voters.items()])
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
    near_s = _against_neighbours_s(misses, voters[station], misses.leads.station != station)
    return (float(evidence[odd]), station, error_s) if near_s and near_s / error_s > 0.6 else None


def _station_clock_s(misses: Misses, station: int, own: Bools) -> tuple[float, float, float, float]:
    """Its mean error, how far that may honestly be off, its stated lasting error, and its scatter."""
    stated_s = float(np.median(misses.lasting_sigma_s[own]))
    scatter_s = _scatter_s(misses, misses.leads.station == station, stated_s)
    floor_s = _LASTING_FLOORS * misses.floor_km / misses.speed_km_s
    late_s = _by_revolution(misses.leads.revolution[own], misses.late_s[own])
    # Of an even count, the median may lie between two groups and near neither.
    middle_s = np.sort(late_s)[len(late_s) // 2]
    late_s = late_s[np.abs(late_s - middle_s) <= WILD_SIGMAS * math.hypot(scatter_s, floor_s)]
    sigma_s = math.hypot(stated_s, floor_s, scatter_s / math.sqrt(len(late_s)))
    return float(late_s.mean()), sigma_s, stated_s, scatter_s


def _scatter_s(misses: Misses, own: Bools, stated_s: float) -> float:
    """Steps from look to look show the scatter, and not a drift or the onset of a fault."""
    steps_s = np.abs(np.diff(_by_revolution(misses.leads.revolution[own], misses.late_s[own])))
    tame_s = steps_s[steps_s <= WILD_SIGMAS * MAD_TO_SIGMA * np.median(steps_s)]
    # A few passes can agree by luck.
    return max(rms(tame_s) / math.sqrt(2), 2 * stated_s * min(1, _LEAST_REVOLUTIONS / len(steps_s)))


def _against_neighbours_s(misses: Misses, own: Bools, others: Bools) -> float | None:
    """The median timing of some passes against that of the others' passes before and after each."""
    revolution = misses.leads.revolution
    own = own & (revolution >= revolution[others].min()) & (revolution <= revolution[others].max())
    if misses.looks(own) < _LEAST_REVOLUTIONS - 1:
        return None
    days, late_s = (
        _by_revolution(revolution[others], each[others]) for each in (misses.leads.days, misses.late_s)
    )
    return float(np.median(misses.late_s[own] - np.interp(misses.leads.days[own], days, late_s)))


def _by_revolution(revolution: Ints, values: Floats) -> Floats:
    index = np.unique(revolution, return_inverse=True)[1]
    return np.asarray(np.bincount(index, values) / np.bincount(index))
