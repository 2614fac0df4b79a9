"""The passes' leads against time, and the smooth trend that most of them agree on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from central.estimation.doppler.screening import ScreenedPass
from common.arrays import Bools, Floats, Ints
from common.constants import DAY_S
from common.findings import Finding

# Room for what the old orbit's other elements do to a lead.
_TOLERANCE_S = 3.0
_TRIALS = 400
# A term of the trend must bring in this many passes to earn its place.
_PASSES_A_TERM = 0.9
_STEEPEST_S_DAY = 900.0
# A curve tells little more than the satellite's timing, so an orbit takes several.
LEAST_CURVES, LEAST_REVOLUTIONS = 3, 2
# It stands for the period of an orbit that is not yet known.
SHORTEST_PERIOD_S = 5200.0


@dataclass(frozen=True, eq=False)
class Leads:
    """One entry a pass, in time order."""

    epoch_utc_s: float
    days: Floats
    """From the epoch, so mostly negative."""
    lead_s: Floats
    measured_sigma_s: Floats
    clock_sigma_s: Floats
    station: Ints
    revolution: Ints

    @classmethod
    def of(cls, passes: Sequence[ScreenedPass], epoch_utc_s: float, period_s: float) -> "Leads":
        sources = [each.track.source for each in passes]
        time_utc_s = np.array([source.middle_utc_s for source in sources])
        return cls(
            epoch_utc_s,
            (time_utc_s - epoch_utc_s) / DAY_S,
            np.array([each.lead_s for each in passes]),
            np.array([each.lead_sigma_s for each in passes]),
            np.array([source.clock_sigma_s for source in sources]),
            np.unique([source.site.name for source in sources], return_inverse=True)[1],
            revolution_numbers(time_utc_s, period_s),
        )

    def select(self, passes: Bools) -> "Leads":
        return Leads(
            self.epoch_utc_s,
            self.days[passes],
            self.lead_s[passes],
            self.measured_sigma_s[passes],
            self.clock_sigma_s[passes],
            self.station[passes],
            np.unique(self.revolution[passes], return_inverse=True)[1],
        )


@dataclass(frozen=True, eq=False)
class Trend:
    coefficients: Floats
    """Lead in seconds against days from the epoch, constant first. There are one to three."""
    sigmas: Floats
    """Of the coefficients."""
    residuals_s: Floats
    agreeing: Bools

    def lead_s(self, days: Floats) -> Floats:
        return np.asarray(polynomial.polyval(days, self.coefficients))

    def misses_s(self, leads: Leads, period_s: float) -> Floats:
        return _wrap(leads.lead_s - self.lead_s(leads.days), period_s)


def too_few_curves(passes: int, revolutions: int) -> Finding | None:
    """Why so many curves, on so many revolutions, cannot fix an orbit."""
    if passes >= LEAST_CURVES and revolutions >= LEAST_REVOLUTIONS:
        return None
    return Finding(
        "too-few-passes",
        passes=passes,
        revolutions=revolutions,
        least_passes=LEAST_CURVES,
        least_revolutions=LEAST_REVOLUTIONS,
    )


def revolutions_in(times_utc_s: Iterable[float], period_s: float = SHORTEST_PERIOD_S) -> int:
    """How many looks the passes at these times make. They may be in any order."""
    return len(set(revolution_numbers(np.sort(list(times_utc_s)), period_s)))


def revolution_numbers(time_utc_s: Floats, period_s: float) -> Ints:
    """Label times in order, so that passes heard together by several stations count as one look."""
    numbers = np.zeros(len(time_utc_s), np.int64)
    first = 0
    for index in range(1, len(time_utc_s)):
        if time_utc_s[index] - time_utc_s[first] > min(period_s / 2, 3 * 3600):
            first = index
            numbers[index:] += 1
    return numbers


def find_trend(leads: Leads, period_s: float) -> Trend:
    """Random sample consensus (Fischler and Bolles, 1981) over constants, lines and parabolas."""
    tolerance_s = np.hypot(_TOLERANCE_S, 3 * np.hypot(leads.measured_sigma_s, leads.clock_sigma_s))
    powers = np.vander(leads.days, 3, increasing=True)
    best_cost, best = np.inf, np.zeros(1)
    for terms in range(1, min(3, leads.revolution[-1] + 1) + 1):
        trials = _trial_trends(leads, terms, period_s)
        if len(trials):
            misses_s = _wrap(leads.lead_s - trials @ powers[:, :terms].T, period_s)
            costs = np.minimum((misses_s / tolerance_s) ** 2, 1).sum(axis=1) + _PASSES_A_TERM * terms
            if costs.min() < best_cost:
                best_cost, best = costs.min(), trials[costs.argmin()]
    powers = powers[:, : len(best)]
    residuals_s = _wrap(leads.lead_s - powers @ best, period_s)
    weights = (np.abs(residuals_s) < tolerance_s) / tolerance_s
    best = best + np.linalg.lstsq(powers * weights[:, None], residuals_s * weights)[0]
    best[0] = _wrap(best[:1], period_s)[0]
    residuals_s = _wrap(leads.lead_s - powers @ best, period_s)
    design = powers / np.hypot(leads.measured_sigma_s, _TOLERANCE_S / 3)[:, None]
    return Trend(
        best,
        np.sqrt(np.diag(np.linalg.pinv(design.T @ design))),
        residuals_s,
        np.abs(residuals_s) < tolerance_s,
    )


def _trial_trends(leads: Leads, terms: int, period_s: float) -> Floats:
    """Polynomials through passes of different revolutions. The seed is fixed, so a fit can be repeated."""
    picks = np.sort(np.random.default_rng(0).integers(len(leads.days), size=(_TRIALS, terms)), axis=1)
    picks = picks[np.all(np.diff(leads.revolution[picks], axis=1) > 0, axis=1)]
    through_s = leads.lead_s[picks]
    through_s = through_s[:, :1] + _wrap(through_s - through_s[:, :1], period_s)
    trials = np.linalg.solve(leads.days[picks][..., None] ** np.arange(terms), through_s[..., None])[..., 0]
    return np.asarray(trials[np.all(np.abs(trials[:, 1:]) < _STEEPEST_S_DAY, axis=1)])


def _wrap(leads_s: Floats, period_s: float) -> Floats:
    return np.asarray((leads_s + period_s / 2) % period_s - period_s / 2)
