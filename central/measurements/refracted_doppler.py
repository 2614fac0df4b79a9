"""Received frequency with the troposphere and the ionosphere, which matter below a hundred metres."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from central.measurements.atmosphere import (
    IONOSPHERE_KM_HZ2_PER_TECU,
    ionosphere_slant_factor,
    troposphere_km,
)
from central.measurements.doppler import CLOCK, EFFECT_COUNT, WANDER_SPAN_S, DopplerObservable, DopplerTrack
from central.measurements.observable import Prediction, Spread, Term
from common.arrays import Floats
from common.constants import SPEED_OF_LIGHT_KM_S

CONTENT, CONTENT_SLOPE = EFFECT_COUNT, EFFECT_COUNT + 1

_USUAL_TECU, _SCATTER_TECU, _SLOPE_TECU = 20.0, 6.0, 1.5
_USUAL = Spread("usual electron content", least=0.02, most=3)
_SCATTER, _SLOPE = Spread("electron content", 0.02, 10), Spread("electron gradient", 0.02, 10)
_HALF_STEP_S = 0.5
# Fewer passes than this cannot show how steady a station's link is.
_TELLING_PASSES = 4
# Screening states no noise under 1e-10 of the carrier, which suits SGP4. This model can follow a finer curve.
_FINE_SHARE, _FINE_NOISE_FACTOR = 1.5e-10, 0.1


class RefractedDopplerObservable(DopplerObservable):
    """Each pass also has a vertical electron content in TECU, and its change in `WANDER_SPAN_S`.

    The paths' derivatives by the orbit are a few parts in 1e5 of the geometric ones, and are left out.
    """

    def __init__(self, tracks: Sequence[DopplerTrack]) -> None:
        super().__init__(
            [replace(each, effects=np.append(each.effects[:EFFECT_COUNT], [0, 0])) for each in tracks]
        )
        self._height_m = np.array([each.source.site.height_m for each in tracks])[self.pass_index]
        self._passes_of = Counter(each.source.site.name for each in tracks)
        if np.median(self.sigma / self._carrier_hz) < _FINE_SHARE:
            self.least_noise_factor = _FINE_NOISE_FACTOR

    def terms(self, pass_number: int) -> list[Term]:
        track, terms = self._tracks[pass_number], super().terms(pass_number)
        station = track.source.site.name
        if self._passes_of[station] < _TELLING_PASSES:
            terms = [_pooled(each, track.carrier_hz) for each in terms]
        return [
            *terms,
            Term(CONTENT, _USUAL_TECU, _USUAL, f"electron content over {station}"),
            Term(CONTENT, _SCATTER_TECU, _SCATTER, judged=False),
            Term(CONTENT_SLOPE, _SLOPE_TECU, _SLOPE, judged=False),
        ]

    def frequency_hz(self, states_itrf: Floats, effects: Floats) -> Floats:
        return self.predict(states_itrf, effects).value

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        vacuum = super().predict(states_itrf, effects)
        ahead_km, behind_km = (self._paths_km(states_itrf, sign * _HALF_STEP_S) for sign in (1, -1))
        shifts_hz = (
            (behind_km - ahead_km) / (2 * _HALF_STEP_S) * self._carrier_hz[:, None] / SPEED_OF_LIGHT_KM_S
        )
        by_content = shifts_hz[:, 1:]
        value = vacuum.value + shifts_hz[:, 0] + (by_content * effects[self.pass_index, CONTENT:]).sum(axis=1)
        return Prediction(value, vacuum.by_state_itrf, np.hstack([vacuum.by_effect, by_content]))

    def _paths_km(self, states_itrf: Floats, later_s: float) -> Floats:
        """The carrier's extra path through the troposphere, and through a unit of each content effect."""
        position_km = states_itrf[:, :3] + later_s * states_itrf[:, 3:]
        slant = ionosphere_slant_factor(position_km, self._site_km)
        per_tecu_km = -IONOSPHERE_KM_HZ2_PER_TECU / self._carrier_hz**2 * slant
        spans = self._powers[:, 1] + later_s / WANDER_SPAN_S
        return np.column_stack(
            [troposphere_km(position_km, self._site_km, self._height_m), per_tecu_km, per_tecu_km * spans]
        )


def _pooled(term: Term, carrier_hz: float) -> Term:
    """Stations that seldom hear a transmitter learn its wander together.

    Theirs may differ, so one that stands out is no reason to reject its pass: the prior's tail takes it.
    """
    if term.spread is None or term.effect == CLOCK:
        return term
    name = f"{'usual ' * bool(term.shared_as)}effect {term.effect} of seldom links at {carrier_hz:.0f} Hz"
    return replace(term, spread=replace(term.spread, name=name), judged=False)
