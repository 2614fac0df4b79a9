"""Received frequency of a one-way beacon."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from central.measurements.atmosphere import IONOSPHERE_KM_HZ2_PER_TECU, ionosphere_slant_factor
from central.measurements.observable import Prediction, Spread, Term
from common.arrays import Floats, dot, norm
from common.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_KM_S
from common.doppler import central_gravity_km_s2, doppler_factor
from common.frames import earth_spin_km_s
from common.observations.doppler import DopplerCurve
from common.sites import Site

CLOCK, OFFSET, DRIFT, BEND, TWIST, QUICK_WARM_UP, SLOW_WARM_UP, CONTENT = range(8)
EFFECT_COUNT = 8

# The oscillators' wander is a polynomial in time from mid-pass, counted in these.
WANDER_SPAN_S = 300.0
# Nominal priors as shares of the carrier, from the offset on. They suit a cubesat's crystal, and the data
# scales them.
STEADY_SHARES = np.array([1e-6, 1e-7, 1e-8, 3e-9, 0, 0])
# A transmitter that warms up in the same way on each pass has a usual drift, which its passes share.
_HABITS = (DRIFT, BEND, QUICK_WARM_UP, SLOW_WARM_UP)
_ORBIT_LOCKED = (DRIFT, BEND, TWIST)
# Below this the ionosphere bends a curve by more than SGP4's own error does.
_REFRACTED_BELOW_HZ = 300e6
_USUAL_TECU, _SCATTER_TECU = 20.0, 6.0
_USUAL_CONTENT, _CONTENT_SCATTER = (
    Spread("usual electron content", 0.02, 3),
    Spread("electron content", 0.02, 10),
)
HALF_STEP_S = 0.5
_CARRIER_SHARE = 1e-4
# The part of a station's stated clock error that is expected to last from pass to pass.
LASTING_CLOCK_SHARE, _PASSES_AN_E_FOLD = 0.5, 4.0
# No pass reveals an error that all the clocks share. This much of the best one's sigma is counted as such.
_COMMON_CLOCK_SHARE = 0.12
# Beyond this a first guess is no longer a clock error, and the orbit need not reach so far.
_MAX_CLOCK_S = 86_400.0


@dataclass(frozen=True)
class CalibratedSite(Site):
    """A station whose time tags the network has corrected."""

    datum_sigma_s: float = 0.0
    """The error of the correction, which all stations that were set together may share."""


@dataclass(frozen=True, eq=False)
class DopplerPass:
    """A curve, where it was heard, and a name for it in reports."""

    curve: DopplerCurve
    site: Site
    label: str = ""

    def __repr__(self) -> str:
        return f"<DopplerPass: {self.site.name}, {self.curve.summary}>"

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
    wander_shares: Floats = field(default_factory=lambda: STEADY_SHARES)
    """The nominal size of each effect from the offset to the warm-ups."""
    habit_shares: Floats | None = None
    """Of the part that a station's passes share, where that is not the same."""
    warm_up_s: tuple[float, float] = (55.0, 170.0)
    """The time constants of two decays from the start of the pass. These two follow any from 30 s up."""
    locked_as: str | None = None
    """Passes with the same name are at the same part of the orbit, where sunlight pulls a crystal alike."""

    @property
    def is_unsteady(self) -> bool:
        return self.habit_shares is not None


class DopplerObservable:
    """f = (carrier + offset + drift·x + bend·x² + twist·x³ + warm-up) · doppler_factor(t − clock).

    `clock` is how far the station's time tags are ahead, in seconds, and x is the time from mid-pass in
    units of `WANDER_SPAN_S`, or of a quarter of a longer pass. With `free_clock_s`, each pass's clock
    has that prior whatever its station says. A low carrier also has a vertical electron content in TECU.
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
        curves = [track.source.curve for track in tracks]
        start_utc_s, end_utc_s = np.array([(own.start_utc_s, own.end_utc_s) for own in curves])[
            self.pass_index
        ].T
        spans = (self.time_utc_s - (start_utc_s + end_utc_s) / 2) / wander_span_s(end_utc_s - start_utc_s)
        lags_s = np.array([track.warm_up_s for track in tracks])[self.pass_index]
        warm_up = np.exp(np.minimum(start_utc_s - self.time_utc_s, 0)[:, None] / lags_s)
        self._powers = np.hstack([np.vander(spans, 4, increasing=True), warm_up])
        self.passes_of = Counter(track.source.site.name for track in tracks)
        self._is_refracted = any(map(self._has_content, tracks))

    def _has_content(self, track: DopplerTrack) -> bool:
        return track.carrier_hz < _REFRACTED_BELOW_HZ

    def terms(self, pass_number: int) -> list[Term]:
        track = self._tracks[pass_number]
        station, band = track.source.site.name, f"{track.carrier_hz:.0f} Hz"
        terms = [Term(OFFSET, _CARRIER_SHARE * track.carrier_hz, shared_as=f"carrier of {station} at {band}")]
        for effect, sigma_hz in enumerate(track.carrier_hz * track.wander_shares, OFFSET):
            name = f"wander {effect - OFFSET} of {station} at {band}"
            if sigma_hz:
                terms.append(Term(effect, sigma_hz, Spread(name), judged=effect != OFFSET))
            if sigma_hz and effect in _HABITS:
                habit_hz = (
                    sigma_hz
                    if track.habit_shares is None
                    else track.carrier_hz * track.habit_shares[effect - OFFSET]
                )
                terms.append(Term(effect, habit_hz, Spread(f"usual {name}"), f"usual {name}"))
            if track.locked_as and effect in _ORBIT_LOCKED:
                locked = Spread(f"orbit-locked wander {effect - OFFSET} at {band}")
                terms.append(Term(effect, sigma_hz, locked, f"{locked.name}, {track.locked_as}"))
        if self._has_content(track):
            terms += [
                Term(CONTENT, _USUAL_TECU, _USUAL_CONTENT, f"electron content over {station}"),
                Term(CONTENT, _SCATTER_TECU, _CONTENT_SCATTER, judged=False),
            ]
        if self._free_clock_s is not None:
            return [*terms, Term(CLOCK, self._free_clock_s, judged=False)]
        return terms + clock_terms(track.source, self.passes_of[station])

    def true_time_utc_s(self, effects: Floats) -> Floats:
        clock_s = effects[:, CLOCK].clip(-_MAX_CLOCK_S, _MAX_CLOCK_S)
        return np.asarray(self.time_utc_s - clock_s[self.pass_index])

    def frequency_hz(self, states_itrf: Floats, effects: Floats) -> Floats:
        """The predicted value alone, which costs half as much."""
        vacuum_hz = self.sent_hz(effects) * doppler_factor(states_itrf, self._site_km)
        return np.asarray(vacuum_hz + self._by_content_hz(states_itrf) * effects[self.pass_index, CONTENT])

    def sent_hz(self, effects: Floats) -> Floats:
        return np.asarray(self._carrier_hz + dot(self._powers, effects[self.pass_index, OFFSET:CONTENT]))

    def _by_content_hz(self, states_itrf: Floats) -> Floats:
        if not self._is_refracted:
            return np.zeros(len(states_itrf))
        ahead_km, behind_km = (self._km_per_tecu(states_itrf, sign * HALF_STEP_S) for sign in (1, -1))
        return np.asarray((behind_km - ahead_km) / (2 * HALF_STEP_S) * self._carrier_hz / SPEED_OF_LIGHT_KM_S)

    def _km_per_tecu(self, states_itrf: Floats, later_s: float) -> Floats:
        """The carrier's extra path. Its derivatives by the orbit are too small to count."""
        slant = ionosphere_slant_factor(states_itrf[:, :3] + later_s * states_itrf[:, 3:], self._site_km)
        return np.asarray(-IONOSPHERE_KM_HZ2_PER_TECU / self._carrier_hz**2 * slant)

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        sent_hz, by_content_hz = self.sent_hz(effects), self._by_content_hz(states_itrf)
        factor = doppler_factor(states_itrf, self._site_km)
        by_state = -sent_hz[:, None] / SPEED_OF_LIGHT_KM_S * _range_rate_by_state(states_itrf, self._site_km)
        by_clock = -dot(by_state, _state_rate_itrf(states_itrf))
        value_hz = sent_hz * factor + by_content_hz * effects[self.pass_index, CONTENT]
        by_effect = np.column_stack([by_clock, factor[:, None] * self._powers, by_content_hz])
        return Prediction(value_hz, by_state, by_effect)


def wander_span_s(duration_s: Floats) -> Floats:
    """The unit of time of a pass's polynomial. Over hours, a crystal's drift does not keep growing."""
    return np.maximum(WANDER_SPAN_S, duration_s / 4)


def clock_bias_name(site: Site) -> str:
    """The name under which a solution lists a station's lasting clock error."""
    return f"clock of {site.name}"


def lasting_clock_sigma_s(source: DopplerPass) -> float:
    """Of the error that a pass shares with its station's others: 0 if the station vouched for it."""
    is_vouched = source.clock_sigma_s < source.site.clock_sigma_s / 10
    return 0.0 if is_vouched else LASTING_CLOCK_SHARE * source.site.clock_sigma_s


def common_clock_sigma_s(site: Site, clock_sigma_s: float) -> float:
    """Of the error that all the clocks may share, if a pass with this sigma is the best timed."""
    return site.datum_sigma_s if isinstance(site, CalibratedSite) else _COMMON_CLOCK_SHARE * clock_sigma_s


def least_scatter_share(passes: float) -> float:
    """A few passes can agree by luck, so they cannot show a clock to be much better than it is said to be."""
    return max(math.exp((1 - passes) / _PASSES_AN_E_FOLD), 1e-3)


def clock_terms(source: DopplerPass, passes: int) -> list[Term]:
    least = least_scatter_share(passes)
    own = Term(
        CLOCK,
        source.clock_sigma_s,
        Spread(f"clock scatter of {source.site.name}", least, most=4),
        is_clock=True,
    )
    if not (lasting_s := lasting_clock_sigma_s(source)):
        return [own]
    # One wrong clock must stand out from the others, not widen the prior of them all.
    return [
        own,
        Term(CLOCK, lasting_s, Spread("clock biases", most=1), clock_bias_name(source.site), is_clock=True),
    ]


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
