"""The mean rate of a one-way phase path over each count."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from central.measurements.atmosphere import IONOSPHERE_KM_HZ2_PER_TECU, troposphere_km
from central.measurements.content_prior import FINE_CONTENT, MODES, content_rates, content_terms
from central.measurements.doppler import WANDER_SPAN_S, DopplerPass, clock_bias_name, clock_terms
from central.measurements.observable import Prediction, Spread, Term
from central.measurements.phase_counts import LIGHT_M_S, PhaseCounts
from central.measurements.two_way import advance_itrf, state_rate_itrf, troposphere_terms
from common.arrays import Floats, dot, norm, rms, unit
from common.constants import SPEED_OF_LIGHT_KM_S
from common.doppler import central_gravity_km_s2
from common.frames import earth_spin_km_s
from common.sites import DEFAULT_CLOCK_SIGMA_S, Site

CLOCK, TROPOSPHERE, ANTENNA, EAST, NORTH, UP, OFFSET, DRIFT, BEND, RECEIVER_SHARE, CONTENT = range(11)
_WALK_MODES, _LATER_ARCS = 6, 5
_WALK, _ARCS, _FIELD = CONTENT + 1, CONTENT + 1 + _WALK_MODES, CONTENT + 1 + _WALK_MODES + _LATER_ARCS
UNSTATED_CLOCKS = "lasting errors of unstated clocks"

# Where the data's own figure for each family is first looked for: as shares of the carrier, an oven-held
# crystal's change from pass to pass, its drift and bend in `WANDER_SPAN_S`, and its random walk in that time.
_USUAL_SHARES = {"offset": 1e-8, "drift": 1e-10, "bend": 2e-11, "walk": 3e-11, "arc": 1e-11}
# No oscillator is believed to be steadier than a quartz one that is made for space.
_LEAST_SHARES = {"offset": 2e-11, "drift": 1e-12, "bend": 2e-13, "walk": 2e-13, "arc": 1e-13}
_CARRIER_SHARE, _MOST_SHARE = 1e-4, 3e-6
_UNSTATED_CLOCK_S, _LEAST_UNSTATED_CLOCK_S, _MOST_CLOCK_S = 0.01, 1e-4, 3600.0
# Fewer passes than this cannot show how steady a station's link is, so such stations learn it together.
_TELLING_PASSES = 4
# The usual, least and most error of an antenna's place. The solid tides, which are left out, are the least.
_PLACE_SIZES_M = (1.0, 0.15, 1000.0)
# The beacon's antenna lies about this far above or below the centre of mass.
_ANTENNA_M = 1.0
# The electrons' turning in the Earth's field, along a typical ray.
_GYRO_HZ = 0.7e6


@dataclass(frozen=True, eq=False)
class PhasePass:
    counts: PhaseCounts
    site: Site
    clock_sigma_s: float | None
    """The pass's own statement, if it makes one."""

    @property
    def as_doppler(self) -> DopplerPass:
        return DopplerPass(self.counts.as_curve(self.clock_sigma_s), self.site)

    @property
    def is_clock_stated(self) -> bool:
        return self.clock_sigma_s is not None or self.site.clock_sigma_s != DEFAULT_CLOCK_SIGMA_S

    @property
    def link(self) -> str:
        """What passes that meet the same oscillators have in common."""
        return f"{self.site.name} at {' and '.join(f'{hz:.0f}' for hz in self.counts.bands_hz)} Hz"


class PhaseObservable:
    """rate = change of (light path + relativity + troposphere) over the count + oscillators + ionosphere.

    The oscillators add a frequency, a drift, a bend and a random walk to each pass, and a step to each arc.
    `guide_itrf` has a state near the truth for each count, from which the ionosphere's rays are taken.
    `sizes` are the sigmas that an earlier fit learned, by family, from which the next one learns on.
    """

    least_noise_factor = 0.7

    def __init__(self, passes: Sequence[PhasePass], guide_itrf: Floats) -> None:
        self.passes = passes
        self.sizes: Mapping[str, float] = {}
        self.pass_index = np.repeat(np.arange(len(passes)), [len(source.counts) for source in passes])
        self.time_utc_s, self.count_s, self.observed = (
            np.concatenate([getattr(source.counts, name) for source in passes])
            for name in ("time_utc_s", "count_s", "rate_m_s")
        )
        self.sigma = np.ones(len(self.observed))
        self._site_km = np.array([source.site.position_itrf_km for source in passes])[self.pass_index]
        self._axes_enu = np.array([source.site.axes_enu for source in passes])[self.pass_index]
        self._height_m = np.array([source.site.height_m for source in passes])[self.pass_index]
        self._passes_of = Counter(source.link for source in passes)
        shapes = [_shapes(source, own) for source, own in zip(passes, self.by_pass(guide_itrf), strict=True)]
        has_one_band = any(len(source.counts.bands_hz) == 1 for source in passes)
        self._shapes = np.vstack(shapes)[:, : None if has_one_band else _FIELD]
        self._usual_content_m_s = (
            self._shapes[:, CONTENT]
            * np.array([len(source.counts.bands_hz) == 1 for source in passes])[self.pass_index]
        )
        self.start_effects = np.zeros((len(passes), self._shapes.shape[1]))

    @property
    def ripples_m_s(self) -> Floats:
        """What a single band's ionosphere adds beyond its modes: about as much as the last of them."""
        last_m_s = self._shapes[:, _FIELD:][:, -1:].sum(axis=1)
        sizes_m_s = np.array([rms(own) for own in self.by_pass(last_m_s)])
        return np.asarray(sizes_m_s[self.pass_index] * self.sizes.get(FINE_CONTENT.name, 1.0))

    def by_pass(self, by_point: Floats) -> list[Floats]:
        return np.split(by_point, np.flatnonzero(np.diff(self.pass_index)) + 1)

    def terms(self, pass_number: int) -> list[Term]:
        source = self.passes[pass_number]
        station = source.site.name
        places = [
            self._learned(effect, f"stations' {family}", _PLACE_SIZES_M, f"{axis} of {station} (m)")
            for effect, axis, family in (
                (EAST, "east", "places"),
                (NORTH, "north", "places"),
                (UP, "height", "heights"),
            )
        ]
        return [
            *self._clock_terms(source),
            *troposphere_terms(TROPOSPHERE, station),
            *places,
            Term(ANTENNA, _ANTENNA_M, shared_as=f"beacon's height as {station} sees it (m)"),
            *self._oscillator_terms(source),
            *_ionosphere_terms(source, len(self._passes_of)),
        ]

    def true_time_utc_s(self, effects: Floats) -> Floats:
        return np.asarray(
            self.time_utc_s - effects[:, CLOCK].clip(-_MOST_CLOCK_S, _MOST_CLOCK_S)[self.pass_index]
        )

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        effects, half_s = effects[self.pass_index], self.count_s[:, None] / 2
        last, first = (self._paths_m(advance_itrf(states_itrf, step_s)) for step_s in (half_s, -half_s))
        rates = (last - first) / (2 * half_s)
        vacuum_m_s, by_position = rates[:, 0], rates[:, 3:6]
        by_state = np.hstack([by_position, (last + first)[:, 3:6] / 2 + rates[:, 6:]])
        by_effect = self._shapes.copy()
        by_effect[:, TROPOSPHERE:EAST] = rates[:, 1:3]
        by_effect[:, EAST:OFFSET] = -dot(self._axes_enu, by_position[:, None]) / 1000
        # A transmitter's offset stretches the Doppler shift with it, and a receiver's does not.
        by_effect[:, RECEIVER_SHARE] = vacuum_m_s * self.start_effects[self.pass_index, OFFSET] / LIGHT_M_S
        by_effect[:, OFFSET:RECEIVER_SHARE] *= 1 - vacuum_m_s[:, None] / LIGHT_M_S
        value = vacuum_m_s + rates[:, 1] + self._usual_content_m_s + dot(by_effect, effects)
        by_effect[:, CLOCK] = -dot(by_state, state_rate_itrf(states_itrf))
        return Prediction(value, by_state, by_effect)

    def _paths_m(self, states_itrf: Floats) -> Floats:
        """Columns: the path in vacuum, the troposphere, a metre of the beacon's height, and by the state.

        Light time is solved in the inertial frame that lies along ITRF at reception.
        """
        position_km, up = states_itrf[:, :3], self._axes_enu[:, 2]
        velocity_km_s = states_itrf[:, 3:] + earth_spin_km_s(position_km)
        gravity_km_s2, line_km = central_gravity_km_s2(position_km), position_km - self._site_km
        for _ in range(3):
            light_s = norm(line_km)[:, None] / SPEED_OF_LIGHT_KM_S
            line_km = position_km - light_s * (velocity_km_s - light_s / 2 * gravity_km_s2) - self._site_km
        sight = unit(line_km)
        # On an eccentric orbit the satellite's clock runs ahead and behind by turns.
        vacuum_km = norm(line_km) + 2 * dot(position_km, velocity_km_s) / SPEED_OF_LIGHT_KM_S
        air_km = troposphere_km(up + sight, up, self._height_m)
        return 1000 * np.column_stack(
            [vacuum_km, air_km, dot(sight, unit(position_km)) / 1000, sight, -light_s * sight]
        )

    def _learned(
        self,
        effect: int,
        name: str,
        sizes: tuple[float, float, float],
        shared_as: str | None = None,
        scale: float = 1.0,
    ) -> Term:
        """`sizes` are the family's usual, least and most. Only a clock can put a pass out of the fit."""
        usual, least, most = sizes
        sigma = min(max(self.sizes.get(name, usual), least), most)
        return Term(
            effect, scale * sigma, Spread(name, least / sigma, most / sigma), shared_as, effect == CLOCK
        )

    def _clock_terms(self, source: PhasePass) -> list[Term]:
        """Clocks of which nothing is stated are learned together, from those of GPS to those set by hand."""
        if source.is_clock_stated:
            return clock_terms(source.as_doppler, self._passes_of[source.link])
        bounds = _UNSTATED_CLOCK_S, _LEAST_UNSTATED_CLOCK_S, 4 * DEFAULT_CLOCK_SIGMA_S
        return [
            self._learned(CLOCK, f"scatter of the clock of {self._learner(source)}", bounds),
            self._learned(CLOCK, UNSTATED_CLOCKS, bounds, clock_bias_name(source.site)),
        ]

    def _learner(self, source: PhasePass) -> str:
        return source.link if self._passes_of[source.link] >= _TELLING_PASSES else "seldom links"

    def wander_name(self, source: PhasePass, family: str) -> str:
        return f"phase {family} of {self._learner(source)}"

    def _oscillator_terms(self, source: PhasePass) -> list[Term]:
        def learned(effect: int, family: str, is_habit: bool = False, scale: float = 1.0) -> Term:
            name = self.wander_name(source, family)
            # A habit is first looked for at the size of the passes' own wander.
            usual = self.sizes.get(name, LIGHT_M_S * _USUAL_SHARES[family])
            sizes = usual, LIGHT_M_S * _LEAST_SHARES[family], LIGHT_M_S * _MOST_SHARE
            if is_habit:
                return self._learned(effect, f"usual {name}", sizes, f"usual {family} of {source.link} (m/s)")
            return self._learned(effect, name, sizes, scale=scale)

        later_arcs = min(len(np.unique(source.counts.arc)) - 1, _LATER_ARCS)
        return [
            Term(OFFSET, _CARRIER_SHARE * LIGHT_M_S, shared_as=f"phase rate of {source.link} (m/s)"),
            Term(RECEIVER_SHARE, 0.7, shared_as=f"receiver's share of the offset of {source.link}"),
            learned(OFFSET, "offset"),
            *(
                learned(effect, family, is_habit)
                for effect, family in ((DRIFT, "drift"), (BEND, "bend"))
                for is_habit in (False, True)
            ),
            *(learned(_WALK + mode, "walk", scale=1 / (mode + 1)) for mode in range(_WALK_MODES)),
            *(learned(_ARCS + arc, "arc") for arc in range(later_arcs)),
        ]


def _ionosphere_terms(source: PhasePass, stations: int) -> list[Term]:
    if len(bands_hz := source.counts.bands_hz) == 2:
        # Two bands leave the term in the inverse cube of the frequency.
        share = _GYRO_HZ * bands_hz[0] / (bands_hz[1] * sum(bands_hz))
        return [Term(CONTENT, share, judged=False)]
    return content_terms(CONTENT, _FIELD, source.site, stations)


def _shapes(source: PhasePass, guide_itrf: Floats) -> Floats:
    """What a unit of each effect adds to the pass's rates, where that does not depend on the orbit."""
    counts = source.counts
    shapes = np.zeros((len(counts), _FIELD + MODES))
    since_s = counts.time_utc_s - counts.time_utc_s[0]
    duration_s = max(since_s[-1], 1.0)
    spans = (since_s - duration_s / 2) / max(WANDER_SPAN_S, duration_s / 4)
    shapes[:, OFFSET:RECEIVER_SHARE] = np.vander(spans, 3, increasing=True)
    # A random walk, less its mean, is a sum of cosines whose sizes fall as their number.
    cosines = np.cos(np.pi * np.outer(since_s / duration_s, np.arange(1, _WALK_MODES + 1)))
    shapes[:, _WALK:_ARCS] = np.sqrt(2 * duration_s / WANDER_SPAN_S) / np.pi * cosines
    later = np.unique(counts.arc)[1:]
    later = later[np.unique(np.linspace(0, len(later) - 1, min(len(later), _LATER_ARCS)).astype(int))]
    shapes[:, _ARCS : _ARCS + len(later)] = counts.arc[:, None] >= later
    if len(counts.bands_hz) == 2:
        shapes[:, CONTENT] = counts.ionosphere_m_s
    else:
        rates = content_rates(counts.time_utc_s, guide_itrf, source.site.position_itrf_km, counts.count_s)
        m_per_tecu = -1000 * IONOSPHERE_KM_HZ2_PER_TECU / counts.bands_hz[0] ** 2
        shapes[:, CONTENT], shapes[:, _FIELD:] = m_per_tecu * rates[:, 0], m_per_tecu * rates[:, 1:]
    return shapes
