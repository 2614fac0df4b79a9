"""Range and range rate from a station through a satellite's transponder and back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.measurements.atmosphere import troposphere_km
from central.measurements.doppler import clock_bias_name
from central.measurements.observable import Prediction, Spread, Term
from common.arrays import Floats, dot, norm, unit
from common.constants import EARTH_J2, EARTH_RADIUS_KM, SPEED_OF_LIGHT_KM_S
from common.doppler import central_gravity_km_s2
from common.frames import earth_spin_km_s
from common.gnss.motion import runge_kutta
from common.observations.two_way import FLAG_TRANSMIT_TIME, TwoWay, TwoWayRanges, TwoWayRates
from common.sites import DEFAULT_CLOCK_SIGMA_S, Site

CLOCK, BIAS, TROPOSPHERE = range(3)

# A station that ranges keeps good time. This stands where its clock's sigma was never stated.
UNSTATED_CLOCK_SIGMA_S = 1e-3
# Nominal priors, which the data scales: an uncalibrated transponder's delay, a station's, and their wander.
_TRANSPONDER_M, _STATION_M, _PASS_M = 300.0, 100.0, 1.0
# Until its whole moduli are known, only the shape of an ambiguous pass counts.
_UNRESOLVED_M = 1e6
# A coherent link has no bias in rate, unless its equipment adds one.
_STATION_M_S, _PASS_M_S = 0.01, 0.001
# Shares of the standard troposphere: a station's climate, and one pass's weather.
_CLIMATE_SHARE, _WEATHER_SHARE = 0.1, 0.03
_LASTING_CLOCK_SHARE = 0.5
_MAX_CLOCK_S = 3600.0
# An instantaneous rate is taken as the mean over this count, which errs by 0.02 mm/s at most.
_LEAST_COUNT_S = 0.02
_LONGEST_STEP_S = 15.0


@dataclass(frozen=True, eq=False)
class TwoWayPass:
    """Ranges or rates, and where they were measured."""

    measured: TwoWay
    site: Site

    @property
    def values(self) -> Floats:
        """Ranges in m with the known delays taken out, or rates in m/s."""
        if isinstance(self.measured, TwoWayRates):
            return self.measured.rate_m_s
        return self.measured.range_m - 500 * SPEED_OF_LIGHT_KM_S * self.measured.delay_s

    @property
    def modulus_m(self) -> float:
        return self.measured.modulus_m if isinstance(self.measured, TwoWayRanges) else 0.0

    @property
    def clock_sigma_s(self) -> float:
        if self.measured.clock_sigma_s is not None:
            return self.measured.clock_sigma_s
        site_s = self.site.clock_sigma_s
        return UNSTATED_CLOCK_SIGMA_S if site_s == DEFAULT_CLOCK_SIGMA_S else site_s


class TwoWayObservable:
    """Passes that are all of range, in m, or all of range rate, in m/s.

    range = (uplink + downlink) / 2 + (1 + share) · troposphere + bias, at the tagged time less `clock`.
    A rate is the change of that range over its count, divided by the count. `sigmas` has one entry a pass.
    """

    def __init__(
        self, passes: Sequence[TwoWayPass], sigmas: Sequence[float], least_noise_factor: float = 1.0
    ) -> None:
        self.passes, self.least_noise_factor = passes, least_noise_factor
        self.is_rate = isinstance(passes[0].measured, TwoWayRates)
        self.pass_index = np.repeat(np.arange(len(passes)), [len(source.measured) for source in passes])
        self.observed = np.concatenate([source.values for source in passes])
        self.sigma = np.array(sigmas, float)[self.pass_index]
        self.start_effects = np.zeros((len(passes), 3))
        self._time_utc_s = np.concatenate([source.measured.time_utc_s for source in passes])

        def by_point(by_pass: Sequence[object]) -> Floats:
            return np.array(by_pass, float)[self.pass_index]

        self._site_km = by_point([source.site.position_itrf_km for source in passes])
        self._up = by_point([source.site.axes_enu[2] for source in passes])
        self._height_m = by_point([source.site.height_m for source in passes])
        self._onward = by_point(
            [[1 if FLAG_TRANSMIT_TIME in source.measured.flags else -1] for source in passes]
        )
        counts_s = by_point([[getattr(source.measured, "count_s", 0)] for source in passes])
        self._count_s = np.maximum(counts_s, _LEAST_COUNT_S)

    def terms(self, pass_number: int) -> list[Term]:
        source = self.passes[pass_number]
        station, what = source.site.name, "rate" if self.is_rate else "range"
        station_sigma, pass_sigma = (_STATION_M_S, _PASS_M_S) if self.is_rate else (_STATION_M, _PASS_M)
        terms = [
            Term(
                BIAS,
                station_sigma,
                Spread(f"{what} biases", least=0.1),
                f"{what} offset of {station}",
                total_as=self.bias_name(source.site),
            ),
            Term(BIAS, _UNRESOLVED_M, judged=False)
            if source.modulus_m
            else Term(BIAS, pass_sigma, Spread(f"{what} bias wander", least=0.1, most=30)),
            *troposphere_terms(TROPOSPHERE, station),
        ]
        if not self.is_rate:
            terms.append(Term(BIAS, _TRANSPONDER_M, Spread("transponder", least=1), "transponder delay"))
        if clock_s := source.clock_sigma_s:
            lasting_s = _LASTING_CLOCK_SHARE * clock_s
            terms += [
                Term(CLOCK, clock_s, Spread(f"clock scatter of {station}", most=4), is_clock=True),
                Term(
                    CLOCK,
                    lasting_s,
                    Spread("clock biases", most=1),
                    clock_bias_name(source.site),
                    is_clock=True,
                ),
            ]
        return terms

    def bias_name(self, site: Site) -> str:
        """The name under which a solution lists a station's lasting bias, with the transponder's in it."""
        return f"{'rate' if self.is_rate else 'range'} bias of {site.name}"

    def true_time_utc_s(self, effects: Floats) -> Floats:
        clock_s = effects[:, CLOCK].clip(-_MAX_CLOCK_S, _MAX_CLOCK_S)
        return np.asarray(self._time_utc_s - clock_s[self.pass_index])

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        effects = effects[self.pass_index]
        if self.is_rate:
            ends = []
            for step_s in (self._count_s / 2, -self._count_s / 2):
                parts = self._range_m(advance_itrf(states_itrf, step_s))
                parts[:, 5:] += step_s * parts[:, 2:5]
                ends.append(parts)
            parts = (ends[0] - ends[1]) / self._count_s
        else:
            parts = self._range_m(states_itrf)
        geometric, troposphere, by_state = parts[:, 0], parts[:, 1], parts[:, 2:]
        value = geometric + (1 + effects[:, TROPOSPHERE]) * troposphere + effects[:, BIAS]
        by_clock = -dot(by_state, state_rate_itrf(states_itrf))
        return Prediction(value, by_state, np.column_stack([by_clock, np.ones(len(value)), troposphere]))

    def _range_m(self, states_itrf: Floats) -> Floats:
        """Columns: half the round trip, the troposphere's delay, and the former's partials by the state.

        The two legs are solved in the inertial frame that lies along ITRF at the tagged time.
        """
        position_km, site_km = states_itrf[:, :3], self._site_km
        velocity_km_s = states_itrf[:, 3:] + earth_spin_km_s(position_km)
        gravity_km_s2, site_km_s = central_gravity_km_s2(position_km), earth_spin_km_s(site_km)
        tagged_leg_km = position_km - site_km
        for _ in range(3):
            bounce_s = self._onward * norm(tagged_leg_km)[:, None] / SPEED_OF_LIGHT_KM_S
            tagged_leg_km = position_km + bounce_s * (velocity_km_s + bounce_s / 2 * gravity_km_s2) - site_km
        # The station moves so slowly that the two legs may be taken as equal in finding where it was.
        other_leg_km = tagged_leg_km - 2 * bounce_s * (site_km_s + bounce_s * earth_spin_km_s(site_km_s))
        sight = (unit(tagged_leg_km) + unit(other_leg_km)) / 2
        geometric_km = (norm(tagged_leg_km) + norm(other_leg_km)) / 2
        # Seen from one unit up the vertical, the geocentric horizon is the station's true one.
        delay_km = troposphere_km(self._up + sight, self._up, self._height_m)
        return 1000 * np.column_stack([geometric_km, delay_km, sight, bounce_s * sight])


def troposphere_terms(effect: int, station: str) -> list[Term]:
    """For an effect that is a share of the standard troposphere."""
    return [
        Term(effect, _CLIMATE_SHARE, Spread("climates", 0.3, 3), f"troposphere of {station}"),
        Term(effect, _WEATHER_SHARE, Spread("weather", 0.3, 3)),
    ]


def state_rate_itrf(states_itrf: Floats) -> Floats:
    """Under the oblate Earth's gravity, with the Coriolis and centrifugal terms."""
    position_km, velocity_km_s = states_itrf[:, :3], states_itrf[:, 3:]
    radius_km = norm(position_km)[:, None]
    oblateness = 1.5 * EARTH_J2 * (EARTH_RADIUS_KM / radius_km) ** 2
    shares = 1 + oblateness * (np.array([1, 1, 3]) - 5 * (position_km[:, 2:] / radius_km) ** 2)
    turning_km_s2 = earth_spin_km_s(2 * velocity_km_s + earth_spin_km_s(position_km))
    return np.hstack([velocity_km_s, shares * central_gravity_km_s2(position_km) - turning_km_s2])


def advance_itrf(states_itrf: Floats, span_s: Floats) -> Floats:
    """Each state that much later, by Runge-Kutta. The forces left out act alike at both ends of a count."""
    steps = math.ceil(np.abs(span_s).max() / _LONGEST_STEP_S)
    return runge_kutta(state_rate_itrf, states_itrf, span_s / steps, steps)
