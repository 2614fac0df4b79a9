"""Received frequency with the troposphere and the ionosphere, which matter below a hundred metres."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from central.measurements.atmosphere import IONOSPHERE_KM_HZ2_PER_TECU, troposphere_km
from central.measurements.content_prior import MODES, content_rates, content_terms
from central.measurements.doppler import (
    CLOCK,
    CONTENT,
    EFFECT_COUNT,
    HALF_STEP_S,
    DopplerObservable,
    DopplerTrack,
)
from central.measurements.observable import Prediction, Term
from common.arrays import Floats, dot
from common.constants import SPEED_OF_LIGHT_KM_S
from common.elements import ElementSet
from common.propagation import propagate_itrf

# Fewer passes than this cannot show how steady a station's link is.
_TELLING_PASSES = 4
# Screening states no noise under 1e-10 of the carrier, which suits SGP4. This model can follow a finer curve.
_FINE_SHARE, _FINE_NOISE_FACTOR = 1.5e-10, 0.1


class RefractedDopplerObservable(DopplerObservable):
    """On any carrier, the ionosphere is a thick layer with a usual content and each pass's modes about it.

    The effect `CONTENT` is the share above the usual. The `guide` gives the rays, and may be some km off.
    """

    def __init__(self, tracks: Sequence[DopplerTrack], guide: ElementSet) -> None:
        super().__init__(
            [replace(track, effects=np.pad(track.effects[:CONTENT], (0, 1 + MODES))) for track in tracks]
        )
        self._height_m = np.array([track.source.site.height_m for track in tracks])[self.pass_index]
        if np.median(self.sigma / self._carrier_hz) < _FINE_SHARE:
            self.least_noise_factor = _FINE_NOISE_FACTOR
        shapes = []
        for track in tracks:
            time_utc_s, site_km = track.time_utc_s, track.source.site.position_itrf_km
            states = propagate_itrf(guide, time_utc_s - track.effects[CLOCK])
            rates = content_rates(time_utc_s, states, site_km, np.full(len(states), 2 * HALF_STEP_S))
            shapes.append(rates * IONOSPHERE_KM_HZ2_PER_TECU / (track.carrier_hz * SPEED_OF_LIGHT_KM_S))
        self._ionosphere_hz = np.vstack(shapes)

    def _has_content(self, track: DopplerTrack) -> bool:
        """The thin shell gives way."""
        return False

    def terms(self, pass_number: int) -> list[Term]:
        track, terms = self._tracks[pass_number], super().terms(pass_number)
        if self.passes_of[track.source.site.name] < _TELLING_PASSES:
            terms = [_pooled(term, track.carrier_hz) for term in terms]
        return [*terms, *content_terms(CONTENT, EFFECT_COUNT, track.source.site, len(self.passes_of))]

    def frequency_hz(self, states_itrf: Floats, effects: Floats) -> Floats:
        return self.predict(states_itrf, effects).value

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        plain, by_content_hz = super().predict(states_itrf, effects), self._ionosphere_hz
        ahead_km, behind_km = (
            troposphere_km(states_itrf[:, :3] + step_s * states_itrf[:, 3:], self._site_km, self._height_m)
            for step_s in (HALF_STEP_S, -HALF_STEP_S)
        )
        value = (
            plain.value + (behind_km - ahead_km) / (2 * HALF_STEP_S) * self._carrier_hz / SPEED_OF_LIGHT_KM_S
        )
        value += by_content_hz[:, 0] + dot(by_content_hz, effects[self.pass_index, CONTENT:])
        return Prediction(
            value, plain.by_state_itrf, np.hstack([plain.by_effect[:, :CONTENT], by_content_hz])
        )


def _pooled(term: Term, carrier_hz: float) -> Term:
    """Stations that seldom hear a transmitter learn its wander together.

    Theirs may differ, so one that stands out is no reason to reject its pass: the prior's tail takes it.
    """
    if term.spread is None or term.effect == CLOCK:
        return term
    name = f"{'usual ' * bool(term.shared_as)}effect {term.effect} of seldom links at {carrier_hz:.0f} Hz"
    return replace(term, spread=replace(term.spread, name=name), judged=False)
