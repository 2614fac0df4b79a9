"""Received frequency of a one-way beacon."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.measurements.observable import Prediction, Spread, Term
from common.arrays import Floats, dot, norm
from common.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_KM_S
from common.doppler import central_gravity_km_s2, doppler_factor
from common.frames import earth_spin_km_s
from common.observations.doppler import DopplerCurve
from common.sites import Site

CLOCK, OFFSET, DRIFT, BEND, TWIST = range(5)
EFFECT_COUNT = 5

# The oscillators' wander is a polynomial in time from mid-pass, counted in these.
WANDER_SPAN_S = 300.0
# Nominal priors as shares of the carrier. They suit a cubesat's crystal, and the data scales them.
_WANDER_SHARES = {OFFSET: 1e-6, DRIFT: 1e-7, BEND: 1e-8, TWIST: 3e-9}
# A transmitter that warms up in the same way on each pass has a usual drift, which its passes share.
_HABITS = (DRIFT, BEND)
_CARRIER_SHARE = 1e-4
# The part of a station's stated clock error that is expected to last from pass to pass.
_LASTING_CLOCK_SHARE = 0.5
# Beyond this a first guess is no longer a clock error, and the orbit need not reach so far.
_MAX_CLOCK_S = 86_400.0


@dataclass(frozen=True, eq=False)
class DopplerPass:
    """A curve, where it was heard, and a name for it in reports."""

    curve: DopplerCurve
    site: Site
    label: str = ""

    @property
    def clock_sigma_s(self) -> float:
        stated_s = self.curve.clock_sigma_s
        return self.site.clock_sigma_s if stated_s is None else stated_s

    @property
    def middle_utc_s(self) -> float:
        return (self.curve.start_utc_s + self.curve.end_utc_s) / 2


@dataclass(frozen=True, eq=False)
class DopplerTrack:
    """The points of a pass that enter a fit, with first guesses of its carrier and effects."""

    source: DopplerPass
    time_utc_s: Floats
    frequency_hz: Floats
    sigma_hz: Floats
    carrier_hz: float
    """The same for all passes of one transmitter."""
    effects: Floats


class DopplerObservable:
    """f = (carrier + offset + drift·x + bend·x² + twist·x³) · doppler_factor(t − clock).

    `clock` is how far the station's time tags are ahead, in seconds, and x is the time from mid-pass in
    units of `WANDER_SPAN_S`. With `free_clock_s`, each pass's clock has that prior whatever its station says.
    """

    least_noise_factor = 1.0

    def __init__(self, tracks: Sequence[DopplerTrack], free_clock_s: float | None = None) -> None:
        self._tracks = tracks
        self._free_clock_s = free_clock_s
        self.pass_index = np.repeat(np.arange(len(tracks)), [len(track.time_utc_s) for track in tracks])
        self.time_utc_s = np.concatenate([track.time_utc_s for track in tracks])
        self.observed = np.concatenate([track.frequency_hz for track in tracks])
        self.sigma = np.concatenate([track.sigma_hz for track in tracks])
        self.start_effects = np.array([track.effects for track in tracks])
        self._carrier_hz = np.array([track.carrier_hz for track in tracks])[self.pass_index]
        self._site_km = np.array([track.source.site.position_itrf_km for track in tracks])[self.pass_index]
        middle_utc_s = np.array([track.source.middle_utc_s for track in tracks])[self.pass_index]
        self._powers = np.vander((self.time_utc_s - middle_utc_s) / WANDER_SPAN_S, 4, increasing=True)

    def terms(self, pass_number: int) -> list[Term]:
        track = self._tracks[pass_number]
        link = f"{track.source.site.name} at {track.carrier_hz:.0f} Hz"
        terms = [Term(OFFSET, _CARRIER_SHARE * track.carrier_hz, shared_as=f"carrier of {link}")]
        for effect, share in _WANDER_SHARES.items():
            spread = Spread(f"wander {effect - OFFSET} of {link}", most=100)
            terms.append(Term(effect, share * track.carrier_hz, spread, judged=effect != OFFSET))
            if effect in _HABITS:
                habit = Spread(f"usual wander {effect - OFFSET} of {link}", most=100)
                terms.append(Term(effect, share * track.carrier_hz, habit, habit.name))
        if self._free_clock_s is not None:
            return [*terms, Term(CLOCK, self._free_clock_s, judged=False)]
        return terms + _clock_terms(track.source)

    def true_time_utc_s(self, effects: Floats) -> Floats:
        clock_s = effects[:, CLOCK].clip(-_MAX_CLOCK_S, _MAX_CLOCK_S)
        return np.asarray(self.time_utc_s - clock_s[self.pass_index])

    def frequency_hz(self, states_itrf: Floats, effects: Floats) -> Floats:
        """The predicted value alone, which costs half as much."""
        return self._sent_hz(effects) * doppler_factor(states_itrf, self._site_km)

    def _sent_hz(self, effects: Floats) -> Floats:
        return np.asarray(self._carrier_hz + dot(self._powers, effects[self.pass_index, OFFSET:EFFECT_COUNT]))

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        sent_hz = self._sent_hz(effects)
        factor = doppler_factor(states_itrf, self._site_km)
        by_state = -sent_hz[:, None] / SPEED_OF_LIGHT_KM_S * _range_rate_by_state(states_itrf, self._site_km)
        by_clock = -dot(by_state, _state_rate_itrf(states_itrf))
        return Prediction(
            sent_hz * factor, by_state, np.column_stack([by_clock, factor[:, None] * self._powers])
        )


def clock_bias_name(site: Site) -> str:
    """The name under which a solution lists a station's lasting clock error."""
    return f"clock of {site.name}"


def lasting_clock_sigma_s(source: DopplerPass) -> float:
    """Of the error that a pass shares with its station's others: 0 if the station vouched for it."""
    is_vouched = source.clock_sigma_s < source.site.clock_sigma_s / 10
    return 0.0 if is_vouched else _LASTING_CLOCK_SHARE * source.site.clock_sigma_s


def _clock_terms(source: DopplerPass) -> list[Term]:
    own = Term(CLOCK, source.clock_sigma_s, Spread(f"clock scatter of {source.site.name}", most=4))
    if not (lasting_s := lasting_clock_sigma_s(source)):
        return [own]
    # One wrong clock must stand out from the others, not widen the prior of them all.
    return [own, Term(CLOCK, lasting_s, Spread("clock biases", most=1), clock_bias_name(source.site))]


def _range_rate_by_state(states_itrf: Floats, site_itrf_km: Floats) -> Floats:
    """Of the geometric range rate. Light time changes it by parts in 1e5."""
    path_km, velocity_km_s = states_itrf[:, :3] - site_itrf_km, states_itrf[:, 3:]
    range_km = norm(path_km)[:, None]
    direction = path_km / range_km
    across_km_s = velocity_km_s - dot(direction, velocity_km_s)[:, None] * direction
    return np.hstack([across_km_s / range_km, direction])


def _state_rate_itrf(states_itrf: Floats) -> Floats:
    """Central gravity with the Coriolis and centrifugal terms, which is right to a part in 1000."""
    position_km, velocity_km_s = states_itrf[:, :3], states_itrf[:, 3:]
    acceleration_km_s2 = central_gravity_km_s2(position_km) - 2 * earth_spin_km_s(velocity_km_s)
    acceleration_km_s2[:, :2] += EARTH_ROTATION_RAD_S**2 * position_km[:, :2]
    return np.hstack([velocity_km_s, acceleration_km_s2])
