"""What is expected of the along-track acceleration in the days before an epoch, piece by piece."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from central.dynamics.sgp4_traits import drag_km_day2_per_bstar, fall_km_day, perigee_height_km, sgp4_floor_km
from central.dynamics.space_weather import table_version
from central.estimation.uncertainty import DRAG_WAVER, DragNoise
from common.arrays import Floats, rms
from common.constants import DAY_S
from common.elements import ElementSet

_PIECES_DAYS = (1.0, 0.5, 0.25, 0.125)
_MOST_PIECES, _LONGEST_DAYS = 40, 60
_SLOT_DAYS = 0.125
# The air model misjudges a change of density by this share as a whole, and again from piece to piece.
_MODEL_ERROR = 0.35
# Below this the weather moves a satellite by less than SGP4's own error.
_LEAST_DRAG_KM_DAY2 = 0.5
# Above this perigee SGP4 itself lets the drag grow as the orbit sinks.
_STEADY_DRAG_BELOW_KM = 220.0
# Below it, B* gives the drag of this long after the epoch.
_MEAN_LAG_DAYS = 0.35
_ABOVE_PERIGEE_KM, _STEEP_KM_DAY, _ROUND = 10.0, 1.5, 0.01


@dataclass(frozen=True, eq=False)
class DragHistory:
    """Pieces run back from the epoch, and B* stands for the day after it."""

    piece_days: float
    weather: Floats
    """The air model's density in each piece over that of the day after the epoch, less 1."""
    root_km_day2: Floats
    """Of the covariance of the pieces' accelerations about that."""
    least_scale: float
    """The multiple of the usual drag noise that the coming day's weather calls for."""
    sinking: Floats | None = None
    """In a steep fall, the density in each piece over that for which B* stands, by the height alone."""

    @property
    def by_drag(self) -> Floats:
        """Each piece's acceleration for a unit of that of B*, less what SGP4 itself is left to give."""
        return self.weather if self.sinking is None else (1 + self.weather) * self.sinking

    @classmethod
    def of(
        cls, elements: ElementSet, span_days: float, scale: float = 1.0, in_air: bool = True
    ) -> "DragHistory":
        """`in_air` is false where B* stands for a thrust, which the weather leaves alone."""
        noise, span_days = DragNoise.of(elements, scale), min(span_days + 0.25, _LONGEST_DAYS)
        # Pieces are as long as they can be while the wavering within one stays under SGP4's own error.
        fitting = [days for days in _PIECES_DAYS if days == 1 or span_days / days <= _MOST_PIECES]
        enough = (days for days in fitting if noise.waver_km_day2 * days**1.5 < 2 * sgp4_floor_km(elements))
        piece_days = next(enough, fitting[-1])
        count = math.ceil(span_days / piece_days)
        root = noise.root(count, piece_days)
        drag_km_day2 = elements.bstar_per_earth_radius * drag_km_day2_per_bstar(elements)
        if drag_km_day2 < _LEAST_DRAG_KM_DAY2 or not in_air:
            return cls(piece_days, np.zeros(count), root, 0.0)
        past, coming = _density_ratios(elements, round(count * piece_days / _SLOT_DAYS))
        weather = past.reshape(count, -1).mean(axis=1) - 1
        unusual = weather - np.median(weather)
        errors = _MODEL_ERROR * drag_km_day2 * np.column_stack([weather, np.diag(unusual)])
        root = np.linalg.cholesky(root @ root.T + errors @ errors.T)
        sinking = _sinking(elements, piece_days * (np.arange(count) + 0.5))
        root *= 1 if sinking is None else sinking[:, None]
        return cls(piece_days, weather, np.asarray(root, float), rms(coming - 1) / DRAG_WAVER, sinking)

    def ratio_after(self, days_before: float) -> float:
        """The model's density over the day after an earlier time, against that after the epoch."""
        ages_days = days_before - np.linspace(0, 0.6, 5)
        middles_days = self.piece_days * (np.arange(len(self.weather)) + 0.5)
        return 1 + float(np.interp(ages_days, middles_days, self.weather, left=0).mean())


def density_change(elements: ElementSet, later_utc_s: float) -> tuple[float, float]:
    """The density after a later time over that after the epoch, and how far it strayed from 1 meanwhile."""
    age_days = (later_utc_s - elements.epoch_utc_s) / DAY_S
    drag = DragHistory.of(replace(elements, epoch_utc_s=later_utc_s), age_days)
    ratio = drag.ratio_after(age_days)
    return 1 / ratio, max(rms((1 + drag.weather) / ratio - 1), abs(1 / ratio - 1))


def present_share(elements: ElementSet) -> float:
    """The drag at the epoch, as a share of that of the next day, which B* stands for."""
    past, coming = _density_ratios(elements, 1)
    sinking = _sinking(elements, np.zeros(1))
    return float(past[0] + coming[0]) / 2 * (1 if sinking is None else float(sinking[0]))


def _sinking(elements: ElementSet, ages_days: Floats) -> Floats | None:
    """In an exponential atmosphere, the reciprocal of the drag falls steadily with time."""
    perigee_km, fall = perigee_height_km(elements), fall_km_day(elements)
    if fall < _STEEP_KM_DAY or elements.eccentricity > _ROUND:
        return None
    from central.dynamics.msis import shell_density_kg_m3

    heights_km = perigee_km + _ABOVE_PERIGEE_KM + np.array([0.0, 10.0])
    lower, upper = shell_density_kg_m3(np.full(2, elements.epoch_utc_s), heights_km)
    # An eccentric orbit's perigee sinks more slowly than its size shrinks.
    scale_km = 10 / math.log(lower / upper) + elements.semi_major_axis_km * elements.eccentricity / 2
    lag_days = _MEAN_LAG_DAYS if perigee_km < _STEADY_DRAG_BELOW_KM else 0
    return np.asarray(1 / (1 + fall * (ages_days + lag_days) / scale_km))


def _density_ratios(elements: ElementSet, slots: int) -> tuple[Floats, Floats]:
    """In slots back from the epoch and on from it. The first hours move the next day's positions most."""
    days = _slot_days(slots)
    height_km = perigee_height_km(elements) + _ABOVE_PERIGEE_KM
    density = _slot_densities(elements.epoch_utc_s, height_km, slots, table_version())
    ratios = density / np.average(density[slots:], weights=(1 - days[slots:]) ** 2)
    return ratios[:slots][::-1], ratios[slots:]


def _slot_days(slots: int) -> Floats:
    return _SLOT_DAYS * (np.arange(-slots, round(1 / _SLOT_DAYS)) + 0.5)


@lru_cache(maxsize=64)
def _slot_densities(epoch_utc_s: float, height_km: float, slots: int, _table_version: int) -> Floats:
    """Kept, since each trial of a fit asks for the same."""
    from central.dynamics.msis import shell_density_kg_m3

    days = _slot_days(slots)
    return shell_density_kg_m3(epoch_utc_s + DAY_S * days, np.full(len(days), height_km))
