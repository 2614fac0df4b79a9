"""Received frequency with the troposphere and the ionosphere, which matter below a hundred metres."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from central.measurements.atmosphere import troposphere_km
from central.measurements.doppler import (
    CLOCK,
    CONTENT,
    EFFECT_COUNT,
    HALF_STEP_S,
    WANDER_SPAN_S,
    DopplerObservable,
    DopplerTrack,
)
from central.measurements.observable import Prediction, Spread, Term
from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S

CONTENT_SLOPE = EFFECT_COUNT

_SLOPE_TECU, _SLOPE = 1.5, Spread("electron gradient", 0.02, 10)
# Fewer passes than this cannot show how steady a station's link is.
_TELLING_PASSES = 4
# Screening states no noise under 1e-10 of the carrier, which suits SGP4. This model can follow a finer curve.
_FINE_SHARE, _FINE_NOISE_FACTOR = 1.5e-10, 0.1


class RefractedDopplerObservable(DopplerObservable):
    """Each pass has a vertical electron content on any carrier, and its change in `WANDER_SPAN_S`."""

    def __init__(self, tracks: Sequence[DopplerTrack]) -> None:
        super().__init__(
            [replace(track, effects=np.append(track.effects[:EFFECT_COUNT], 0)) for track in tracks]
        )
        self._height_m = np.array([track.source.site.height_m for track in tracks])[self.pass_index]
        if np.median(self.sigma / self._carrier_hz) < _FINE_SHARE:
            self.least_noise_factor = _FINE_NOISE_FACTOR

    def _has_content(self, track: DopplerTrack) -> bool:
        return True

    def terms(self, pass_number: int) -> list[Term]:
        track, terms = self._tracks[pass_number], super().terms(pass_number)
        if self.passes_of[track.source.site.name] < _TELLING_PASSES:
            terms = [_pooled(term, track.carrier_hz) for term in terms]
        return [*terms, Term(CONTENT_SLOPE, _SLOPE_TECU, _SLOPE, judged=False)]

    def frequency_hz(self, states_itrf: Floats, effects: Floats) -> Floats:
        return self.predict(states_itrf, effects).value

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        plain = super().predict(states_itrf, effects)
        ahead_km, behind_km = (self._paths_km(states_itrf, sign * HALF_STEP_S) for sign in (1, -1))
        by_air_hz, by_slope_hz = (
            (behind_km - ahead_km) / (2 * HALF_STEP_S) * self._carrier_hz / SPEED_OF_LIGHT_KM_S
        )
        value = plain.value + by_air_hz + by_slope_hz * effects[self.pass_index, CONTENT_SLOPE]
        return Prediction(value, plain.by_state_itrf, np.column_stack([plain.by_effect, by_slope_hz]))

    def _paths_km(self, states_itrf: Floats, later_s: float) -> Floats:
        """Two rows: the carrier's extra path through the troposphere, and through a unit of the slope."""
        air_km = troposphere_km(
            states_itrf[:, :3] + later_s * states_itrf[:, 3:], self._site_km, self._height_m
        )
        spans = self._powers[:, 1] + later_s / WANDER_SPAN_S
        return np.array([air_km, self._km_per_tecu(states_itrf, later_s) * spans])


def _pooled(term: Term, carrier_hz: float) -> Term:
    """Stations that seldom hear a transmitter learn its wander together.

    Theirs may differ, so one that stands out is no reason to reject its pass: the prior's tail takes it.
    """
    if term.spread is None or term.effect in (CLOCK, CONTENT):
        return term
    name = f"{'usual ' * bool(term.shared_as)}effect {term.effect} of seldom links at {carrier_hz:.0f} Hz"
    return replace(term, spread=replace(term.spread, name=name), judged=False)
