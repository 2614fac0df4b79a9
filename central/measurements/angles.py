"""The direction in which a station sees a satellite."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import erfa
import numpy as np

from central.measurements.observable import Prediction, Term
from central.measurements.refraction import nearness_share, refraction_arcsec
from common.arrays import Floats, dot, norm, unit
from common.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_KM_S
from common.doppler import central_gravity_km_s2
from common.frames import earth_spin_km_s, rotate, rotation_gcrf_to_itrf
from common.observations.angles import (
    AZEL,
    FLAG_NO_ABERRATION,
    FLAG_NO_REFRACTION,
    AngleTrack,
    angles_to_direction,
)
from common.sites import Site
from common.timescales import julian_date

CLOCK, BIAS_1, BIAS_2, REFRACTION = range(4)
ARCSEC_PER_RAD = 180 * 3600 / np.pi
# For a track that states no sigma and has too few points to show its noise.
DEFAULT_SIGMA_ARCSEC = 36.0

# Shares of the standard refraction: a station's climate and wavelength, and one pass's weather.
LASTING_REFRACTION_SHARE, PASS_REFRACTION_SHARE = 0.06, 0.02
# The part of a stated clock error that is expected to last from pass to pass.
LASTING_CLOCK_SHARE = 0.5
_MAX_CLOCK_S = 3600.0
_FAR_RAD = (0.01, 0.02)


@dataclass(frozen=True, eq=False)
class AnglePass:
    """A track, where it was taken, and a name for it in reports."""

    track: AngleTrack
    site: Site
    label: str = ""

    @property
    def instrument(self) -> str:
        """Passes with the same one share their biases."""
        return f"{self.site.name} ({self.site.number}) {self.track.kind}".replace(" (None)", "")

    @property
    def stated_sigma_arcsec(self) -> Floats:
        stated_deg = self.track.sigma_deg
        return np.full(len(self.track), DEFAULT_SIGMA_ARCSEC) if stated_deg is None else 3600 * stated_deg

    @cached_property
    def refraction_arcsec(self) -> Floats:
        """Stars beside the satellite are lifted with it, so RA and Dec have none."""
        if self.track.kind != AZEL or FLAG_NO_REFRACTION in self.track.flags:
            return np.zeros(len(self.track))
        return refraction_arcsec(self.track.angle_2_deg, self.site.height_m)

    @cached_property
    def sight_axes_itrf(self) -> Floats:
        """Shape (points, 3, 3): the ways in which the two angles grow, then the line of sight.

        A star's refraction and aberration are taken out, so that the line ends at the satellite.
        """
        track = self.track
        first_deg, second_deg = track.angle_1_deg, track.angle_2_deg - self.refraction_arcsec / 3600
        pairs = ((first_deg + 90, 0 * second_deg), (first_deg, second_deg + 90), (first_deg, second_deg))
        axes = np.stack([angles_to_direction(*pair) for pair in pairs], axis=1)
        if track.kind == AZEL:
            return np.asarray(axes @ self.site.axes_enu[[1, 0, 2]])
        if FLAG_NO_ABERRATION not in track.flags:
            # The stars that calibrate the picture are displaced by the Earth's speed. The satellite is not.
            sight = unit(axes[:, 2] + _earth_velocity_c(track.time_utc_s))
            axes = unit(axes - dot(axes, sight[:, None])[..., None] * sight[:, None] * [[1], [1], [0]])
            axes[:, 2] = sight
        return np.asarray(axes @ rotation_gcrf_to_itrf(track.time_utc_s).swapaxes(1, 2))


@dataclass(frozen=True)
class Doubts:
    """1-sigma of a pass's systematic errors. The lasting ones belong to its instrument."""

    lasting_clock_s: float
    clock_s: float
    lasting_bias_arcsec: float
    bias_arcsec: float
    lasting_refraction: float = LASTING_REFRACTION_SHARE

    @classmethod
    def stated(cls, source: AnglePass) -> "Doubts":
        """The clock as the track or its site gives it, and biases as large as the noise."""
        clock_s = (
            source.site.clock_sigma_s if source.track.clock_sigma_s is None else source.track.clock_sigma_s
        )
        noise_arcsec = float(np.median(source.stated_sigma_arcsec))
        return cls(LASTING_CLOCK_SHARE * clock_s, clock_s, noise_arcsec, noise_arcsec / 3)


class AngleObservable:
    """Arcseconds on the sky from each measured direction, so that `observed` is all zeros.

    A pass lists its first angles, then its second: the estimator learns the correlation of successive points.
    The effects are how far the time tags are ahead, a bias on each angle, and a share of extra refraction.
    `sigmas_arcsec` has one array of shape (points, 2) a pass.
    """

    def __init__(
        self,
        passes: Sequence[AnglePass],
        sigmas_arcsec: Sequence[Floats] | None = None,
        doubts: Sequence[Doubts] | None = None,
        least_noise_factor: float | None = None,
    ) -> None:
        self.passes = passes
        self.doubts = doubts or [Doubts.stated(each) for each in passes]
        self.least_noise_factor = least_noise_factor or (1.0 if sigmas_arcsec else 0.01)
        counts = [len(each.track) for each in passes]
        of_point = np.repeat(np.arange(len(passes)), counts)
        point, axis = np.divmod(np.arange(2 * len(of_point)), 2)
        order = np.lexsort((point, axis, of_point[point]))
        self._point, self._axis = point[order], axis[order]
        self.pass_index = of_point[self._point]
        self.observed = np.zeros(len(order))
        self.start_effects = np.zeros((len(passes), 4))
        stated = (np.column_stack([each.stated_sigma_arcsec] * 2) for each in passes)
        self.sigma = np.concatenate(sigmas_arcsec or list(stated))[self._point, self._axis]

        def by_value(arrays: list[Floats]) -> Floats:
            return np.asarray(np.concatenate(arrays)[self._point])

        self._time_utc_s = by_value([each.track.time_utc_s for each in passes])
        self._second_deg = by_value([each.track.angle_2_deg for each in passes])
        self._refraction_arcsec = by_value([each.refraction_arcsec for each in passes]) * self._axis
        axes = by_value([each.sight_axes_itrf for each in passes])
        self._across, self._sight = axes[np.arange(len(axes)), self._axis], axes[:, 2]
        self._site_km = np.array([each.site.position_itrf_km for each in passes])[self.pass_index]
        self._on_stars = np.array([each.track.kind != AZEL for each in passes])[self.pass_index, None]

    def terms(self, pass_number: int) -> list[Term]:
        source, doubts = self.passes[pass_number], self.doubts[pass_number]
        lasting = {
            CLOCK: doubts.lasting_clock_s,
            BIAS_1: doubts.lasting_bias_arcsec,
            BIAS_2: doubts.lasting_bias_arcsec,
        }
        own = {CLOCK: doubts.clock_s, BIAS_1: doubts.bias_arcsec, BIAS_2: doubts.bias_arcsec}
        if source.refraction_arcsec.any():
            lasting[REFRACTION], own[REFRACTION] = doubts.lasting_refraction, PASS_REFRACTION_SHARE
        return [
            *(
                Term(effect, sigma, judged=False, is_clock=effect == CLOCK)
                for effect, sigma in own.items()
                if sigma
            ),
            *(
                Term(effect, sigma, shared_as=shared_name(source, effect), is_clock=effect == CLOCK)
                for effect, sigma in lasting.items()
            ),
        ]

    def true_time_utc_s(self, effects: Floats) -> Floats:
        return np.asarray(
            self._time_utc_s - effects[:, CLOCK].clip(-_MAX_CLOCK_S, _MAX_CLOCK_S)[self.pass_index]
        )

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        effects = effects[self.pass_index]
        position_km, velocity_km_s = states_itrf[:, :3], states_itrf[:, 3:]
        path_km = position_km - self._site_km
        # A mount moves with the Earth and sees diurnal aberration. Against the stars, that cancels.
        spin_km_s = earth_spin_km_s(path_km)
        motion_km_s = velocity_km_s + np.where(self._on_stars, earth_spin_km_s(position_km), spin_km_s)
        light_s = norm(path_km)[:, None] / SPEED_OF_LIGHT_KM_S
        light_s = norm(path_km - light_s * motion_km_s)[:, None] / SPEED_OF_LIGHT_KM_S
        path_km = path_km - light_s * motion_km_s + light_s**2 / 2 * central_gravity_km_s2(position_km)
        # The stars' axes were laid on the Earth at the tagged time, when it had turned further.
        turn_rad = EARTH_ROTATION_RAD_S * effects[:, CLOCK] * self._on_stars[:, 0]
        across, sight = (_turned(each, turn_rad) for each in (self._across, self._sight))
        range_km = norm(path_km)
        direction = path_km / range_km[:, None]
        # The stereographic projection grows all the way to the opposite point, so no wild point looks near.
        depth = np.maximum(1 + dot(direction, sight), 1e-6)
        offset_rad = 2 * dot(direction, across) / depth
        slope = (2 * across - offset_rad[:, None] * sight) / depth[:, None]
        by_path = ARCSEC_PER_RAD * (slope - dot(slope, direction)[:, None] * direction) / range_km[:, None]
        # Degrees from the track, the slope of the miss in km serves better: that miss is linear in the state.
        far = np.interp(norm(direction - sight), _FAR_RAD, (0, 1))[:, None] * (depth > 1.5)[:, None]
        by_path += far * (ARCSEC_PER_RAD * across / range_km[:, None] - by_path)
        lift_arcsec = self._refraction_arcsec * nearness_share(self._second_deg, range_km)
        by_effect = np.column_stack(
            [
                -dot(by_path, velocity_km_s + self._on_stars * spin_km_s),
                np.cos(np.radians(self._second_deg)) * (1 - self._axis),
                self._axis,
                lift_arcsec,
            ]
        )
        value = ARCSEC_PER_RAD * offset_rad + lift_arcsec - self._refraction_arcsec
        value += dot(by_effect[:, BIAS_1:], effects[:, BIAS_1:])
        return Prediction(value, np.hstack([by_path, -light_s * by_path]), by_effect)

    def by_pass(self, by_value: Floats) -> list[Floats]:
        """Anything that the estimator gives for each value, as one array of shape (points, 2) a pass."""
        table = np.empty((len(by_value) // 2, 2))
        table[self._point, self._axis] = by_value
        return np.split(table, np.cumsum([len(each.track) for each in self.passes])[:-1])


def shared_name(source: AnglePass, effect: int) -> str:
    """The name under which a solution lists an instrument's lasting error."""
    return f"{('clock', 'first angle', 'second angle', 'refraction')[effect]} of {source.instrument}"


def _turned(vectors: Floats, angle_rad: Floats) -> Floats:
    """About the Earth's axis, eastward."""
    return rotate(np.asarray(erfa.rz(-angle_rad, np.eye(3))), vectors)


def _earth_velocity_c(time_utc_s: Floats) -> Floats:
    """Barycentric, as a share of the speed of light. A straight line through an hour errs by 1 µas."""
    hours_utc_s = 3600 * np.arange(time_utc_s[0] // 3600, time_utc_s[-1] // 3600 + 2)
    velocities_c = erfa.epv00(*julian_date(hours_utc_s))[1]["v"] / erfa.DC
    return np.column_stack([np.interp(time_utc_s, hours_utc_s, each) for each in velocities_c.T])
