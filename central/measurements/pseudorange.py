"""Pseudoranges as the estimator sees them. The receiver's clock is a free unknown of every set."""

from collections.abc import Sequence

import numpy as np

from central.estimation.noise import robust_weights
from central.measurements.observable import Prediction, Spread, Term
from central.measurements.range_sets import (
    GLONASS_BIAS_M,
    IONOSPHERE_M,
    ONE_BAND_BIAS_M,
    RangeSets,
    Reception,
)
from common.arrays import Floats, Ints
from common.gnss.names import GLONASS_BASE, name_of
from common.pseudoranges import Pseudoranges

STRETCH_S = 1200.0
GLONASS_BIAS, ONE_BAND_BIAS, MEAN_IONOSPHERE = "GLONASS bias (m)", "one-band bias (m)", "ionosphere (m)"

_GLONASS, _ONE_BAND, _IONOSPHERE, _FIRST_SATELLITE = range(4)
_LASTING = Spread("lasting range errors", least=0.5, most=30)
_PASSING = Spread("passing range errors", least=0.5, most=30)
_WEATHER = Spread("ionosphere", least=0.2, most=10)


class PseudorangeObservable:
    """Each stretch of 20 minutes is a pass, in which each navigation satellite has an error of its own.

    A point's prediction holds the clock that fits its set best, and its partials hold that clock's change,
    which eliminates the clock exactly. A pass lists satellite after satellite, since the estimator learns
    the correlation of successive points.
    """

    least_noise_factor = 0.5

    def __init__(self, sets: RangeSets) -> None:
        self.sets = sets = sets.with_company()
        self._stretch = np.unique((sets.time_utc_s - sets.time_utc_s[0]) // STRETCH_S, return_inverse=True)[1]
        signal, variance_m2 = sets.signal, sets.sigma_m**2
        # The two points of a pair say the same, so one stands for both.
        is_pair = np.diff(sets.edges)[sets.index] == 2
        rows = np.flatnonzero(~is_pair | (np.arange(len(sets)) == sets.edges[sets.index]))
        self.rows = rows[np.lexsort((rows, signal[rows], self._stretch[rows]))]
        """The row of `sets` that each point is."""
        pair_m2 = variance_m2**2 / np.bincount(sets.index, variance_m2)[sets.index]
        self.sigma = np.sqrt(np.where(is_pair, pair_m2, variance_m2))[self.rows]
        self.pass_index, self.observed = self._stretch[self.rows], sets.range_m[self.rows]

        self._terms: list[list[Term]] = []
        self._slot, source_m = np.zeros(len(sets), np.int64), sets.source_sigma_m
        least_m = {each: float(source_m[signal == each].min()) for each in np.unique(signal).tolist()}
        for part in np.split(np.arange(len(sets)), np.flatnonzero(np.diff(self._stretch)) + 1):
            heard, first, slot = np.unique(signal[part], return_index=True, return_inverse=True)
            self._slot[part] = _FIRST_SATELLITE + slot
            means_m = np.bincount(slot, source_m[part]) / np.bincount(slot)
            terms = self._receiver_terms(sets.satellite[part], sets.dispersion[part])
            for number, row in enumerate(part[first]):
                name = name_of(int(sets.satellite[row])) + " on one band" * bool(sets.dispersion[row])
                effect = _FIRST_SATELLITE + number
                terms.append(Term(effect, least_m[heard[number]], _LASTING, f"{name} bias (m)"))
                terms.append(Term(effect, float(means_m[number]) / 2, _PASSING, judged=False))
            self._terms.append(terms)
        self.start_effects = np.zeros((len(self._terms), self._slot.max() + 1))

    def terms(self, pass_number: int) -> list[Term]:
        return self._terms[pass_number]

    def true_time_utc_s(self, effects: Floats) -> Floats:
        """The time tags: `predict` moves each state on to the true time of reception."""
        return self.sets.time_utc_s[self.rows]

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        model_m, partials, clock = self._model(states_itrf, effects)
        partials = (partials - clock[:, 1:])[self.rows]
        return Prediction((model_m + clock[:, 0])[self.rows], partials[:, :6], partials[:, 6:])

    def clocks_m(self, states_itrf: Floats, effects: Floats) -> Floats:
        """How far the receiver's clock is ahead at each set, times the speed of light."""
        return self._model(states_itrf, effects)[2][self.sets.edges[:-1], 0]

    def piece_of_point(self, pieces: Sequence[Pseudoranges]) -> Ints:
        """Which of the pieces that the sets were made from holds each point."""
        starts_utc_s = np.array([piece.start_utc_s for piece in pieces])
        order = np.argsort(starts_utc_s)
        return order[np.searchsorted(starts_utc_s[order][1:], self.sets.time_utc_s[self.rows], "right")]

    def _model(self, states_itrf: Floats, effects: Floats) -> tuple[Floats, Floats, Floats]:
        """Row by row: the range less the clock, its partials, and the clock with its partials' negatives."""
        sets = self.sets
        set_states = np.empty((sets.count, 6))
        set_states[sets.index[self.rows]] = states_itrf
        reception = Reception(sets, set_states[sets.index])
        by_effect = np.zeros((len(sets), effects.shape[1]))
        by_effect[:, _GLONASS], by_effect[:, _ONE_BAND] = sets.satellite > GLONASS_BASE, sets.dispersion > 0
        by_effect[:, _IONOSPHERE] = reception.by_ionosphere
        by_effect[np.arange(len(sets)), self._slot] = 1
        model_m = reception.range_m + (by_effect * effects[self._stretch]).sum(axis=1)
        misfit_m = sets.range_m - model_m
        # A wild range must not reach the others of its set through the clock.
        apart = (misfit_m - sets.medians(misfit_m)) / sets.sigma_m
        weights = np.ones(len(sets))
        for part in np.split(np.arange(len(sets)), np.flatnonzero(np.diff(self._stretch)) + 1):
            weights[part] = robust_weights(apart[part], np.ones(len(part), bool), 2.0)
        weights[np.diff(sets.edges)[sets.index] == 2] = 1
        partials = np.hstack([reception.range_by_state, by_effect])
        return model_m, partials, sets.means(np.column_stack([misfit_m, partials]), weights / sets.sigma_m**2)

    @staticmethod
    def _receiver_terms(satellite: Ints, dispersion: Floats) -> list[Term]:
        terms = []
        if satellite.min() < GLONASS_BASE < satellite.max():
            terms.append(Term(_GLONASS, GLONASS_BIAS_M, shared_as=GLONASS_BIAS))
        if dispersion.any():
            terms.append(Term(_IONOSPHERE, IONOSPHERE_M, shared_as=MEAN_IONOSPHERE))
            terms.append(Term(_IONOSPHERE, IONOSPHERE_M / 2, _WEATHER, judged=False))
        if dispersion.any() and not dispersion.all():
            terms.append(Term(_ONE_BAND, ONE_BAND_BIAS_M, shared_as=ONE_BAND_BIAS))
        return terms
