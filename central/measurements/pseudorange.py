"""Pseudoranges as the estimator sees them. The receiver's clock is a free unknown of every set."""

from collections.abc import Sequence

import numpy as np

from central.measurements.observable import Prediction, Spread, Term
from central.measurements.range_sets import (
    GLONASS_BIAS_M,
    IONOSPHERE_M,
    ONE_BAND_BIAS_M,
    RangeSets,
    Reception,
)
from central.measurements.robust import robust_weights
from common.arrays import Floats, Ints, dot, unit
from common.gnss.names import GLONASS_BASE, name_of
from common.observations.pseudoranges import Pseudoranges

STRETCH_S = 1200.0
GLONASS_BIAS, ONE_BAND_BIAS = "GLONASS bias (m)", "one-band bias (m)"

ANTENNA_HEIGHT = "antenna height (m)"
TAG_SHARE = "share of the clock's error that the time tags lack"

_GLONASS, _ONE_BAND, _TAGS, _ANTENNA, _IONOSPHERE = range(5)
_FIRST_SATELLITE = _IONOSPHERE + len(IONOSPHERE_M)
# Left out, the antenna's height above the centre of mass would pass for an error of the orbit model.
_ANTENNA_TERM = Term(_ANTENNA, 1.0, shared_as=ANTENNA_HEIGHT)
_LASTING = Spread("lasting range errors", least=0.5, most=30)
PASSING = Spread("passing range errors", least=0.5, most=30)
_CHANGING = Spread("changes of range errors", least=0.7, most=30)
# A navigation satellite's error changes by its own size in this time.
_CHANGE_S = 1800.0
_WEATHER = Spread("ionosphere", least=0.2, most=10)


class PseudorangeObservable:
    """Each stretch of 20 minutes is a pass, in which each navigation satellite has its own sloping error.

    A point's prediction holds the clock that fits its set best, and its partials hold that clock's change,
    which eliminates the clock exactly. A pass lists satellite after satellite, since the estimator learns
    the correlation of successive points.
    """

    least_noise_factor = 0.7

    def __init__(self, sets: RangeSets, true_tags: bool | None = False) -> None:
        """`true_tags` is as for `Reception`. None asks the fit, which answers in the term `TAG_SHARE`."""
        self.true_tags = true_tags
        self.sets = sets = sets.with_company()
        stretch, self._phase = np.divmod((sets.time_utc_s - sets.time_utc_s[0]) / STRETCH_S, 1)
        self._stretch = np.unique(stretch, return_inverse=True)[1]
        signal = sets.signal
        # The two points of a pair say the same, so one stands for both.
        self._is_pair = is_pair = np.diff(sets.edges)[sets.index] == 2
        rows = np.flatnonzero(~is_pair | (np.arange(len(sets)) == sets.edges[sets.index]))
        self.rows = rows[np.lexsort((rows, signal[rows], self._stretch[rows]))]
        """The row of `sets` that each point is."""
        self.sigma = self._point_sigmas_m(sets.sigma_m**2)
        self.pass_index, self.observed = self._stretch[self.rows], sets.range_m[self.rows]

        self._terms: list[list[Term]] = []
        self._slot, source_m = np.zeros(len(sets), np.int64), sets.source_sigma_m
        least_m = {each: float(source_m[signal == each].min()) for each in np.unique(signal).tolist()}
        for part in np.split(np.arange(len(sets)), np.flatnonzero(np.diff(self._stretch)) + 1):
            heard, first, slot = np.unique(signal[part], return_index=True, return_inverse=True)
            self._slot[part] = _FIRST_SATELLITE + 2 * slot
            means_m = np.bincount(slot, source_m[part]) / np.bincount(slot)
            terms = self._receiver_terms(sets.satellite[part], sets.dispersion[part])
            for number, row in enumerate(part[first]):
                name = name_of(int(sets.satellite[row])) + " on one band" * bool(sets.dispersion[row])
                effect = _FIRST_SATELLITE + 2 * number
                terms.append(Term(effect, least_m[heard[number]], _LASTING, f"{name} bias (m)"))
                terms.append(Term(effect, float(means_m[number]), PASSING, judged=False))
                terms.append(Term(effect + 1, float(means_m[number]), _CHANGING, judged=False))
            self._terms.append(terms)
        self.start_effects = np.zeros((len(self._terms), self._slot.max() + 2))

    def terms(self, pass_number: int) -> list[Term]:
        return self._terms[pass_number]

    def true_time_utc_s(self, effects: Floats) -> Floats:
        """The time tags: `predict` moves each state on to the true time of reception."""
        return self.sets.time_utc_s[self.rows]

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        misfit_m, partials, _, variance_m2 = self._model(states_itrf, effects)
        # Only the orbit tells which rays graze the ionosphere, so those are weighted down here.
        share = self.sigma / self._point_sigmas_m(variance_m2)
        partials = share[:, None] * partials[self.rows]
        return Prediction(self.observed - share * misfit_m[self.rows], partials[:, :6], partials[:, 6:])

    def clocks_m(self, states_itrf: Floats, effects: Floats) -> Floats:
        """How far the receiver's clock is ahead at each set, times the speed of light."""
        return self._model(states_itrf, effects)[2][self.sets.edges[:-1]]

    def piece_of_point(self, pieces: Sequence[Pseudoranges]) -> Ints:
        """Which of the pieces that the sets were made from holds each point."""
        starts_utc_s = np.array([piece.start_utc_s for piece in pieces])
        order = np.argsort(starts_utc_s)
        return order[np.searchsorted(starts_utc_s[order][1:], self.sets.time_utc_s[self.rows], "right")]

    def _model(self, states_itrf: Floats, effects: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Row by row: the misfit and the partials with the clock eliminated, that clock, and the variance."""
        sets = self.sets
        set_states = np.empty((sets.count, 6))
        set_states[sets.index[self.rows]] = states_itrf
        reception = Reception(sets, set_states[sets.index], bool(self.true_tags))
        by_effect = np.zeros((len(sets), effects.shape[1]))
        by_effect[:, _GLONASS], by_effect[:, _ONE_BAND] = sets.satellite > GLONASS_BASE, sets.dispersion > 0
        by_effect[:, _IONOSPHERE:_FIRST_SATELLITE] = reception.by_ionosphere
        up_km = unit(set_states[sets.index, :3]) / 1000
        by_effect[:, _ANTENNA] = dot(reception.range_by_state[:, :3], up_km)
        if self.true_tags is None:
            by_effect[:, _TAGS] = reception.clock_s * reception.rate_m_s
        by_effect[np.arange(len(sets)), self._slot] = 1
        by_effect[np.arange(len(sets)), self._slot + 1] = (self._phase - 0.5) * STRETCH_S / _CHANGE_S
        model_m = reception.range_m + (by_effect * effects[self._stretch]).sum(axis=1)
        misfit_m, variance_m2 = sets.range_m - model_m, reception.variance_m2
        # A wild range must not reach the others of its set through the clock.
        apart = (misfit_m - sets.medians(misfit_m, np.sqrt(variance_m2))) / np.sqrt(variance_m2)
        weights = np.ones(len(sets))
        for part in np.split(np.arange(len(sets)), np.flatnonzero(np.diff(self._stretch)) + 1):
            weights[part] = robust_weights(apart[part], np.ones(len(part), bool), 2.0)
        weights[self._is_pair] = 1
        partials = np.hstack([reception.range_by_state, by_effect])
        means = sets.means(np.column_stack([misfit_m, partials]), weights / variance_m2)
        return misfit_m - means[:, 0], partials - means[:, 1:], means[:, 0], variance_m2

    def _point_sigmas_m(self, variance_m2: Floats) -> Floats:
        pair_m2 = variance_m2**2 / np.bincount(self.sets.index, variance_m2)[self.sets.index]
        return np.sqrt(np.where(self._is_pair, pair_m2, variance_m2))[self.rows]

    def _receiver_terms(self, satellite: Ints, dispersion: Floats) -> list[Term]:
        terms = [_ANTENNA_TERM]
        if self.true_tags is None:
            terms.append(Term(_TAGS, 10.0, shared_as=TAG_SHARE))
        if satellite.min() < GLONASS_BASE < satellite.max():
            terms.append(Term(_GLONASS, GLONASS_BIAS_M, shared_as=GLONASS_BIAS))
        for effect, (name, delay_m) in enumerate(
            IONOSPHERE_M.items() if dispersion.any() else (), _IONOSPHERE
        ):
            terms.append(Term(effect, delay_m, shared_as=f"{name} delay (m)"))
            terms.append(Term(effect, delay_m / 2, _WEATHER, judged=False))
        if dispersion.any() and not dispersion.all():
            terms.append(Term(_ONE_BAND, ONE_BAND_BIAS_M, shared_as=ONE_BAND_BIAS))
        return terms
