"""An arc of passes as a linear model of a quiet satellite, and all that may have happened besides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from central.dynamics.equinoctial import ECCENTRICITY_X, LONGITUDE, MEAN_MOTION, POLE_Y
from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT, Sgp4Orbit, move_epoch, push_km
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar, fall_km_day, resonance, sgp4_floor_km
from central.estimation.doppler.displacements import ROWS, Displacements
from central.estimation.doppler.leads import Leads
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.drag_history import DragHistory
from central.estimation.hypotheses import Family
from central.estimation.priors import covariance_root
from central.estimation.uncertainty import DragNoise, KnownOrbit, element_covariance, outside_covariance
from common.arrays import Bools, Floats, Ints
from common.constants import DAY_S
from common.frames import orbit_axes

BURN, THRUST, SURGE = "burn", "thrust", "surge"
CLOCKS, NEIGHBOUR, STATION, OUTLIER = "clocks", "neighbour", "station", "outlier"
# Any two revolutions lie on some line, so it takes three to show where the satellite was going.
LEAST_REVOLUTIONS = 3

# How often each is expected, a day. An outlier's is by the pass.
_RATES = {
    BURN: 0.01,
    THRUST: 0.003,
    SURGE: 0.02,
    CLOCKS: 0.002,
    NEIGHBOUR: 0.002,
    STATION: 0.002,
    OUTLIER: 0.01,
}
# Their sizes are unknown, so each is tried with several sigmas.
_BURNS_M_S = np.array(
    [size * np.array(axes) for size in (0.1, 1, 10) for axes in ([0.03, 1, 0.03], [1, 1, 1], [0.03, 0.02, 1])]
)
_BURN_SHARES = np.repeat([0.55, 0.35, 0.1], 3) / 3
_THRUSTS_KM_DAY2 = np.array([30.0, 200.0, 1500.0])
_STEPS_S = np.array([4.0, 25.0, 150.0, 1500.0])
# A storm that the table lacks multiplies the drag by about one of these, and dies away in that time.
_SURGES, _SURGE_DAYS = np.array([1.0, 3.0]), 0.7
_TRIALS_A_REVOLUTION, _MOST_TRIALS, _TRIALS_A_DAY = 12, 1200, 8
# The busiest stations get a clock bias each. Those of any others count as noise.
_MOST_BIASES = 12
# SGP4's errors that follow the Earth's turning, as shares of its whole error: along the track, and aside.
_LEAD_WAVE, _ASIDE_WAVE = 0.8, 0.3
# Its shape and plane also drift from the truth: always a little, and by a share of any change of height.
_DRIFT_RAD_DAY, _DRIFT_SHARE = 4e-6, 0.2
_FREE_KM = 1e5
# A set from elsewhere may be far worse than a catalogue's, and its errors are not changes.
_LEAST_OUTSIDE_BSTAR, _POOR_ECCENTRICITY, _POOR_PLANE_DEG = 3e-4, 2e-3, 0.2
_FORECAST_DAYS = np.array([0.2, 0.55, 0.9])


class Suspects:
    """Days count from the end of the last pass. The forecast is of the day from `now_utc_s`."""

    def __init__(
        self, known: KnownOrbit, passes: Sequence[ScreenedPass], leads: Leads, now_utc_s: float, in_air: bool
    ) -> None:
        self._old = old = known.elements
        self.leads, self._orbit = leads, Sgp4Orbit(old)
        self._epoch_days = (old.epoch_utc_s - leads.epoch_utc_s) / DAY_S
        seen = Displacements.of(old, passes, leads.lead_s)
        ahead_days = (now_utc_s - leads.epoch_utc_s) / DAY_S + _FORECAST_DAYS
        forecast = self._partials(ahead_days)[1][:, :3] / math.sqrt(len(ahead_days))
        self._observed = seen.observed.ravel()
        self._by_elements = np.concatenate([seen.by_elements, forecast]).reshape(-1, ELEMENT_COUNT)
        self._by_clock_s = np.append(seen.by_clock_s, np.zeros(ROWS * len(ahead_days)))
        self._days = np.repeat(np.append(leads.days, ahead_days), ROWS)
        self._is_heard = np.arange(len(self._days)) < len(self._observed)
        self._station = np.repeat(np.append(leads.station, np.full(len(ahead_days), -1)), ROWS)
        self._busiest = np.argsort(-np.bincount(leads.station), kind="stable")[:_MOST_BIASES]

        # The network's own orbit stands in for the passes before it, where the arc lacks them.
        before = len(set(leads.revolution[leads.days < self._epoch_days]))
        self._anchor = known.covariance if before < LEAST_REVOLUTIONS else None
        settled_days = leads.days[leads.revolution < LEAST_REVOLUTIONS][-1]
        self._first_days = settled_days if self._anchor is None else min(self._epoch_days, settled_days)
        self._now = move_epoch(old, leads.epoch_utc_s)
        if known.covariance is None:
            bstar = max(abs(old.bstar_per_earth_radius), _LEAST_OUTSIDE_BSTAR)
            self._now = replace(self._now, bstar_per_earth_radius=bstar)
        self._drag_km_day2 = self._now.bstar_per_earth_radius * drag_km_day2_per_bstar(self._now) * in_air
        self.quiet_columns = np.column_stack([*self._orbit_columns(known, in_air), *self._error_columns()])
        self.families = [family for family in self._families() if len(family.group)]

    def delta_v_roots_m_s(self, index: Ints) -> Floats:
        """Radial, along-track and cross-track m/s for a unit of each unknown of those burns."""
        return np.asarray(_BURNS_M_S[index % len(_BURNS_M_S)])

    def observed_less(self, clocks_s: Floats) -> Floats:
        """The measurements, with these errors of the passes' clocks taken out."""
        return np.asarray(self._observed - self._by_clock_s[self._is_heard] * np.repeat(clocks_s, ROWS))

    def _partials(self, days: Floats) -> tuple[Floats, Floats]:
        return self._orbit.states_and_partials_teme(self.leads.epoch_utc_s + DAY_S * days)

    def _moved(self, lead_km: Floats, rate_km_day: Floats) -> Floats:
        """The columns of leads along the track, each with the change of height that its rate implies."""
        by_longitude = self._by_elements[:, LONGITUDE]
        by_rate = self._by_elements[:, MEAN_MOTION] / DAY_S - (self._days - self._epoch_days) * by_longitude
        return np.asarray(
            (by_longitude[:, None] * lead_km + by_rate[:, None] * rate_km_day) / self._old.semi_major_axis_km
        )

    def _orbit_columns(self, known: KnownOrbit, in_air: bool) -> Iterator[Floats]:
        old, first_days = self._old, min(self.leads.days[0], self._first_days)
        stale_deg = 5e-3 * math.degrees(np.abs(self.leads.lead_s).max() * math.tau / old.period_s)
        loose = 9 * outside_covariance(old) + element_covariance(old, _FREE_KM, _FREE_KM, node_deg=stale_deg)
        if known.covariance is None:
            loose += element_covariance(old, 0, 0, _POOR_ECCENTRICITY, _POOR_PLANE_DEG, _POOR_PLANE_DEG)
        covariance = loose if self._anchor is None else 4 * self._anchor
        if known.covariance is not None:
            covariance[BSTAR, BSTAR] = 4 * known.covariance[BSTAR, BSTAR]
        yield self._by_elements @ covariance_root(covariance)

        # Changes of drag act from the start of the arc, or from the anchor, and on through the forecast.
        history = DragHistory.of(self._now, -first_days, in_air=in_air)
        count, origin_days = len(history.weather), first_days if self._anchor is None else self._epoch_days
        lead_km, rate_km_day = push_km(-np.append(self._days, origin_days), count, history.piece_days)
        since_days = (self._days - origin_days)[:, None]
        by_piece = self._moved(
            lead_km[:-1] - lead_km[-1] - since_days * rate_km_day[-1], rate_km_day[:-1] - rate_km_day[-1]
        )
        yield by_piece @ history.root_km_day2
        steady = self._moved(since_days**2 / 2, since_days)[:, 0]
        ratio = history.ratio_after(-self._epoch_days)
        expected = self._drag_km_day2 / ratio * (by_piece @ history.weather + (1 - ratio) * steady)
        self._observed = self._observed - expected[self._is_heard]
        waver_km_day2 = DragNoise.of(self._now).waver_km_day2 + resonance(old)[0] / (
            1 + resonance(old)[1] ** 2
        )
        yield steady * (
            _FREE_KM if known.covariance is None else waver_km_day2 + abs(1 - ratio) * self._drag_km_day2 / 3
        )

    def _error_columns(self) -> Iterator[Floats]:
        """Stations' lasting clock errors, and the waves of SGP4's own error."""
        for station in self._busiest:
            yield (
                self._by_clock_s
                * (self._station == station)
                * np.median(self.leads.clock_sigma_s[self.leads.station == station])
            )
        phases = math.tau * self._days[:, None] * [1, 2]
        waves = np.hstack([np.cos(phases), np.sin(phases)]) * self._is_heard[:, None]
        size_rad = sgp4_floor_km(self._old) / self._old.semi_major_axis_km
        yield waves * self._by_elements[:, LONGITUDE, None] * _LEAD_WAVE * size_rad
        # SGP4 rounds an orbit off as it sinks, which a thrust does not.
        drift_rad_day = (
            _DRIFT_RAD_DAY + _DRIFT_SHARE * abs(fall_km_day(self._now)) / self._old.semi_major_axis_km
        )
        drifts = np.column_stack([self._days, self._days**2 / 4]) * self._is_heard[:, None] * drift_rad_day
        for element in range(ECCENTRICITY_X, POLE_Y + 1):
            yield (
                np.hstack([waves * _ASIDE_WAVE * size_rad / 2, drifts]) * self._by_elements[:, element, None]
            )

    def _families(self) -> Iterator[Family]:
        days, span_days = self.leads.days, self.leads.days[-1] - self._first_days
        yield self._outliers()
        if span_days <= 0:
            return
        firsts = np.flatnonzero(days > self._first_days)
        gaps_days = np.diff(days[firsts], prepend=self._first_days) + 1e-3
        after = self._days >= days[firsts, None]
        yield self._burns(after, days[firsts], span_days)
        trials_days = np.linspace(self._first_days, days[-1], 2 + min(round(span_days * _TRIALS_A_DAY), 100))[
            :-1
        ]
        since = np.maximum(self._days[:, None] - trials_days, 0)
        each_days = np.full(len(trials_days), span_days / len(trials_days))
        yield _sized(THRUST, self._moved(since**2 / 2, since).T, _THRUSTS_KM_DAY2, trials_days, each_days)
        if self._drag_km_day2 > 0:
            rate = _SURGE_DAYS * (1 - np.exp(-since / _SURGE_DAYS))
            columns = self._moved(_SURGE_DAYS * (since - rate), rate).T
            surges = _sized(SURGE, columns, _SURGES * self._drag_km_day2, trials_days, each_days)
            yield replace(surges, is_positive=True)
        by_lead_s = self._by_elements[:, LONGITUDE] * math.tau / self._old.period_s * self._is_heard
        for kind, by_step_s in ((CLOCKS, self._by_clock_s), (NEIGHBOUR, by_lead_s)):
            yield _sized(kind, after * by_step_s, _STEPS_S, days[firsts], gaps_days)
        if len(self._busiest) > 1:
            yield self._station_steps()

    def _burns(self, after: Bools, firsts_days: Floats, span_days: float) -> Family:
        count = min(math.ceil(span_days * self._old.mean_motion_rev_day * _TRIALS_A_REVOLUTION), _MOST_TRIALS)
        count = max(count, math.ceil(span_days * 4 * _TRIALS_A_REVOLUTION))
        days = self._first_days + span_days * (np.arange(count) + 0.5) / count
        states, partials = self._partials(days)
        kicks = np.zeros((count, 6, 3))
        kicks[:, 3:] = orbit_axes(states[:, :3], states[:, 3:]).swapaxes(1, 2) / 1000
        roots = np.linalg.solve(partials[..., :BSTAR], kicks)[:, None] * _BURNS_M_S[:, None]
        sizes = len(_BURNS_M_S)
        return Family(
            BURN,
            after[..., None] * self._by_elements[:, :BSTAR],
            np.repeat(np.searchsorted(firsts_days, days), sizes),
            roots.reshape(-1, BSTAR, 3),
            np.tile(_BURN_SHARES, count) * _RATES[BURN] * span_days / count,
            np.repeat(days, sizes),
        )

    def _station_steps(self) -> Family:
        """A group for each pass, from which on its station's clock is off."""
        days, station = self.leads.days, self.leads.station
        after = (self._days >= days[:, None]) & (self._station == station[:, None])
        gaps_days = np.ones(len(days))
        for number in set(station):
            gaps_days[np.flatnonzero(station == number)[1:]] = np.diff(days[station == number]) + 1e-3
        return _sized(STATION, after * self._by_clock_s, _STEPS_S, days, gaps_days)

    def _outliers(self) -> Family:
        """A pass may be off in time alone, or in every way."""
        count = len(self.leads.days)
        columns = np.eye(len(self._days))[: ROWS * count].reshape(count, ROWS, -1).swapaxes(1, 2)
        by_clock_s = self._by_clock_s[: ROWS * count].reshape(count, ROWS, 1)
        anyhow = np.broadcast_to(np.eye(ROWS), (count, ROWS, ROWS))
        roots = [np.concatenate([size * anyhow, 0 * by_clock_s], axis=2) for size in (4, 30, 1000)]
        roots += [np.concatenate([anyhow, size_s * by_clock_s], axis=2) for size_s in _STEPS_S]
        group = np.tile(np.arange(count), len(roots))
        odds = np.full(len(group), _RATES[OUTLIER] / len(roots))
        return Family(OUTLIER, columns, group, np.concatenate(roots), odds, self.leads.days[group])


def _sized(kind: str, columns: Floats, sizes: Floats, days: Floats, spans_days: Floats) -> Family:
    """Hypotheses of one unknown: a column for each time, with each of the sizes."""
    group = np.repeat(np.arange(len(days)), len(sizes))
    odds = _RATES[kind] * spans_days[group] / len(sizes)
    return Family(
        kind, columns[..., None], group, np.tile(sizes, len(days))[:, None, None], odds, days[group]
    )
