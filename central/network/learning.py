"""What a pass would take off its orbit's error, by a covariance analysis that needs no store.

A Doppler curve counts as two measurements: when the satellite came closest, and how close. The unknowns are
the seven elements, with the covariance of their fit, and the drag that cannot be foreseen. The error is the
RMS over the 24 hours after the update that first uses the pass.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from central.dynamics.hill import offsets_by_element_km
from central.dynamics.sgp4_orbit import ELEMENT_COUNT, Sgp4Orbit, push_km
from central.estimation.uncertainty import DragNoise, outside_covariance
from central.ionosphere.chains import find_chains
from common.arrays import Floats, dot, norm, unit
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.frames import earth_spin_km_s, orbit_axes
from common.planning.appraisal import Appraiser, Bidder, Offer, sweep_of
from common.planning.plans import Target
from common.propagation import propagate_itrf
from common.sites import Site

_PIECE_DAYS, _MOST_PIECES = 1 / 3, 24
# A prime count, so that they fall all round the orbit.
_FORECAST_DAYS = (np.arange(7) + 0.5) / 7
# The errors of a whole curve's place along the track and of its range, as shares of that range. With the
# carrier unknown, both grow as the cube of the sweep shrinks.
_ALONG_SHARE, _RANGE_SHARE = 2e-4, 5e-4
_LEAST_SWEEP = 1e-3


@dataclass(frozen=True)
class Need:
    """How well the network knows one orbit, and what it has done about it lately."""

    elements: ElementSet
    covariance: tuple[tuple[float, ...], ...] | None = None
    drag_scale: float = 1.0
    kicks: tuple[tuple[float, float], ...] = ()
    """When the drift along the track may have changed, by a burn entered or suspected, and by what km/day."""
    heard: tuple[tuple[Site, float, float], ...] = ()
    """Where, from when and until when it was heard between its fit and the window."""
    last_tried_utc_s: float = -math.inf
    chance: float = 1.0
    """That a station hears it."""
    chances: Mapping[str, float] = field(default_factory=dict)
    """The same, for each station that has tried."""


@dataclass(frozen=True)
class OrbitAppraiser(Appraiser):
    """Its gains are in km. A satellite with no need is taken to have a catalogue's elements."""

    needs: Mapping[int, Need] = field(default_factory=dict)
    station_chances: Mapping[str, float] = field(default_factory=dict)
    """That a station hears what it tries."""

    def bidder(self, target: Target, offer: Offer, sites: Sequence[Site]) -> Bidder:
        need = self.needs.get(target.satellite) or Need(target.elements)
        own = [sites[station] for station in offer.station.tolist()]
        chances = [
            need.chances.get(site.name) or min(need.chance, self.station_chances.get(site.name, 1.0))
            for site in own
        ]
        if target.is_reference:
            # Its orbit is not fitted.
            chances = [0.0] * len(own)
        try:
            return _Forecast(target, need, offer, own, chances)
        except PropagationError:
            # Only the elements that follow an entered burn reach so far.
            return super().bidder(target, offer, sites)

    def last_tried_utc_s(self, satellite: int) -> float:
        return self.needs[satellite].last_tried_utc_s if satellite in self.needs else -math.inf

    def chains(self, sites: Sequence[Site]) -> list[list[int]]:
        places = {site: place for place, site in enumerate(sites)}
        return [[places[site] for site in chain] for chain in find_chains(sites) if len(chain) > 1]


class _Forecast:
    """The covariance of one orbit as passes are taken. Those that were heard follow the offer's."""

    unit_km = 1.0

    def __init__(
        self, target: Target, need: Need, offer: Offer, sites: list[Site], chances: list[float]
    ) -> None:
        updates_utc_s, firsts, days = np.unique(offer.update_utc_s, return_index=True, return_inverse=True)
        sites = [*sites, *(site for site, _, _ in need.heard)]
        count = len(sites)
        time_utc_s = np.concatenate(
            [
                offer.middle_utc_s,
                [(start + end) / 2 for _, start, end in need.heard],
                (updates_utc_s[:, None] + DAY_S * _FORECAST_DAYS).ravel(),
            ]
        )
        leads_km = _leads_km(need, time_utc_s)
        partials = np.zeros((len(time_utc_s), 3, ELEMENT_COUNT + leads_km.shape[1]))
        partials[..., :ELEMENT_COUNT] = offsets_by_element_km(need.elements, time_utc_s)
        partials[:, 1, ELEMENT_COUNT:] = leads_km
        self._covariance = np.eye(partials.shape[2])
        self._covariance[:ELEMENT_COUNT, :ELEMENT_COUNT] = need.covariance or outside_covariance(
            need.elements
        )

        position_km, velocity_km_s = np.hsplit(propagate_itrf(need.elements, time_utc_s[:count]), 2)
        speed_km_s, course = norm(velocity_km_s), unit(velocity_km_s)
        sight_km = position_km - np.array([site.position_itrf_km for site in sites])
        past_km = dot(sight_km, course)
        closest_km = sight_km - past_km[:, None] * course
        range_km = np.maximum(norm(closest_km), 1.0)
        axes = orbit_axes(position_km, velocity_km_s + earth_spin_km_s(position_km))
        measured = np.stack([course, closest_km / range_km[:, None]], axis=1)
        self._rows = measured @ axes.swapaxes(1, 2) @ partials[:count]
        # A relay's ranges are timed by GPS.
        clock_km = speed_km_s * [0 if target.relay_bands_hz else site.clock_sigma_s for site in sites]
        radial_km2, along_km2, cross_km2 = (Sgp4Orbit(need.elements).model_error_km ** 2).tolist()
        self._floor_km2, self._aside_km2 = radial_km2 + along_km2 + cross_km2, radial_km2 + cross_km2
        self._along_km2, self._range_km2 = (along_km2 + clock_km**2).tolist(), (range_km**2).tolist()
        self._chances = [*chances, *[1.0] * len(need.heard)]

        forecast = partials[count:].reshape(len(updates_utc_s), -1, partials.shape[2])
        self._weights = forecast.swapaxes(1, 2) @ forecast / len(_FORECAST_DAYS)
        self._days, self._firsts = days.tolist(), [*firsts.tolist(), len(days)]
        self._valued_day: int | None = None
        self._error_km, self._terms = 0.0, list[list[float]]()
        for place, (_, start_utc_s, end_utc_s) in enumerate(need.heard, len(days)):
            half_km = speed_km_s[place] * (end_utc_s - start_utc_s) / 2
            self.take(place, sweep_of(*(past_km[place] + [-half_km, half_km]) / range_km[place]))

    def gain(self, place: int, sweep: float) -> float:
        if (day := self._days[place]) != self._valued_day:
            self._value(day)
        first, both, _, second, first_use, both_use, _, second_use = self._terms[place - self._firsts[day]]
        along_km2, range_km2 = self._noise_km2(place, sweep)
        first, second = first + along_km2, second + range_km2
        removed_km2 = (second * first_use + first * second_use - 2 * both * both_use) / (
            first * second - both * both
        )
        return self._chances[place] * (self._error_km - math.sqrt(abs(self._error_km**2 - removed_km2)))

    def take(self, place: int, sweep: float) -> None:
        """A pass that may not be heard takes off only that share of what it would."""
        rows, (along_km2, range_km2) = self._rows[place], self._noise_km2(place, sweep)
        spread = rows.dot(self._covariance)
        (first, both), (_, second) = spread.dot(rows.T).tolist()
        first, second = first + along_km2, second + range_km2
        scale = self._chances[place] / (first * second - both * both)
        inverse = np.array([[second * scale, -both * scale], [-both * scale, first * scale]])
        self._covariance -= spread.T.dot(inverse.dot(spread))
        self._valued_day = None

    def _noise_km2(self, place: int, sweep: float) -> tuple[float, float]:
        scale_km2 = self._range_km2[place] / (sweep**6 + _LEAST_SWEEP**6)
        return self._along_km2[
            place
        ] + _ALONG_SHARE**2 * scale_km2, self._aside_km2 + _RANGE_SHARE**2 * scale_km2

    def _value(self, day: int) -> None:
        """For each pass of the day, the 2x2 covariance of what it measures, and of that in the forecast."""
        rows, weights = self._rows[self._firsts[day] : self._firsts[day + 1]], self._weights[day]
        spread = rows @ self._covariance
        pairs = np.concatenate([rows, spread @ weights], axis=1)
        self._terms = (pairs @ spread.swapaxes(1, 2)).reshape(-1, 8).tolist()
        self._error_km = math.sqrt(abs(np.vdot(weights, self._covariance)) + self._floor_km2)
        self._valued_day = day


def _leads_km(need: Need, time_utc_s: Floats) -> Floats:
    """The lead along the track, by time, for one sigma of each independent cause that the elements lack."""
    drag, epoch_utc_s = DragNoise.of(need.elements, need.drag_scale), need.elements.epoch_utc_s
    first_utc_s = max(epoch_utc_s, time_utc_s.min())
    days, old_days = (time_utc_s - first_utc_s) / DAY_S, (first_utc_s - epoch_utc_s) / DAY_S
    piece_days = max(_PIECE_DAYS, days.max() / _MOST_PIECES)
    pieces = max(math.ceil(days.max() / piece_days), 1)
    # What drag did before the first pass is a lead, a drift and a lasting acceleration by then.
    old_root = np.linalg.cholesky(drag.lead_covariance(old_days) + 1e-9 * np.eye(2))
    return np.column_stack(
        [
            push_km(days, pieces, piece_days)[0] @ drag.root(pieces, piece_days),
            np.vander(days, 2, increasing=True) @ old_root,
            drag.wander_km_day2 * math.sqrt(old_days) * days**2 / 2,
            *(km_day * np.maximum(time_utc_s - at_utc_s, 0) / DAY_S for at_utc_s, km_day in need.kicks),
        ]
    )
