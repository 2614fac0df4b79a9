"""What changed during an arc: burns, thrust, surges of drag, steps of clocks, and wrong passes.

The likeliest is added to the model while any is far likelier than none. Each is then judged again beside
the others, which also gives the chance of each rival explanation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from central.estimation.doppler.displacements import ROWS
from central.estimation.doppler.suspects import BURN, OUTLIER, SURGE, THRUST, Suspects
from central.estimation.hypotheses import LinearModel, Posterior
from central.estimation.manoeuvre import Manoeuvre
from common.arrays import Bools, Floats, norm
from common.constants import DAY_S

# The log of the odds at which a change is believed.
_BELIEVED, _BELIEVED_OUTLIER = 5.0, 1.5
_MOST_CHANGES, _SOUND_VARIANCE = 12, 4.0
# The median of chi-squared with three degrees of freedom.
_MEDIAN_CHI_SQUARED = 2.366
_CLEAR_SIGMAS = 2.0
# A sigma must be such that an error over so many of it has at most that chance.
_TAILS = ((2.0, 0.05), (7.0, 0.004))
# The linear model and the grid of times err by these shares of a size.
_MODEL_SHARES = {BURN: 0.01, THRUST: 0.05}
_FREE_M_S = 1.0
KM_DAY2_BY_M_S_DAY = -3 * DAY_S / 1000
"""A push forwards raises the orbit, and the satellite falls behind."""


@dataclass(frozen=True, eq=False)
class Change:
    """Every rival explanation of one thing that the model lacks."""

    rivals: Sequence[Posterior]
    model: LinearModel
    """Without it."""

    @cached_property
    def log_odds(self) -> float:
        return float(np.logaddexp.reduce(np.concatenate([rival.log_odds for rival in self.rivals])))

    def chances(self, rival: Posterior) -> Floats:
        return np.asarray(np.exp(rival.log_odds - np.logaddexp(self.log_odds, 0)))

    def chance(self, *kinds: str) -> float:
        return sum(float(self.chances(rival).sum()) for rival in self.rivals if rival.family.kind in kinds)

    @cached_property
    def likeliest(self) -> tuple[Posterior, int]:
        rival = max(self.rivals, key=lambda rival: np.logaddexp.reduce(rival.log_odds))
        return rival, int(rival.log_odds.argmax())

    @property
    def kind(self) -> str:
        return self.likeliest[0].family.kind

    @property
    def group(self) -> int:
        rival, number = self.likeliest
        return int(rival.family.group[rival.index[number]])

    @property
    def days(self) -> float:
        rival, number = self.likeliest
        return float(rival.family.time_days[rival.index[number]])

    @property
    def size(self) -> tuple[float, float]:
        """The value and sigma of a kind with one unknown."""
        rival, number = self.likeliest
        root = rival.family.root[rival.index[number], 0, 0]
        return float(root * rival.mean[number, 0]), float(root * np.sqrt(rival.covariance[number, 0, 0]))

    @property
    def columns(self) -> Floats:
        return self.likeliest[0].columns(self.likeliest[1])

    @property
    def is_believed(self) -> bool:
        return bool(self.rivals) and self.log_odds > (
            _BELIEVED_OUTLIER if self.kind == OUTLIER else _BELIEVED
        )

    @property
    def is_plain_outlier(self) -> bool:
        return self.chance(OUTLIER) > 1 - _TAILS[-1][1] / 4

    def doubt_km(self, forecast_km: Floats | None) -> float:
        """The sigma that covers how far the rivals put the satellite from a like model's forecast.

        With none it is from the old elements, and a model that barely knows the orbit is no evidence.
        """
        apart_km = self.model.forecast - (0 if forecast_km is None else forecast_km)
        unsure_km2 = _CLEAR_SIGMAS**2 * self.model.forecast_variance * (forecast_km is None)
        misses_km2 = [np.array([max(float(apart_km @ apart_km) - unsure_km2, 0)])]
        chances = [np.exp([-np.logaddexp(self.log_odds, 0) if self.rivals else 0])]
        for rival in self.rivals:
            shift_km = apart_km + (rival.forecast @ rival.mean[..., None])[..., 0]
            spread_km2 = ((rival.forecast @ rival.covariance) * rival.forecast).sum(axis=(1, 2))
            # The fit's own sigma already holds the loss of a wrong pass.
            spread_km2 *= rival.family.kind in (BURN, THRUST, SURGE)
            misses_km2.append(np.maximum(norm(shift_km) ** 2 - unsure_km2, 0) + 2 * spread_km2)
            chances.append(self.chances(rival))
        order = np.argsort(-(miss_km := np.sqrt(np.concatenate(misses_km2))))
        beyond = np.cumsum(np.concatenate(chances)[order])
        return max(float(miss_km[order][np.argmax(beyond > chance)]) / sigmas for sigmas, chance in _TAILS)


@dataclass(frozen=True, eq=False)
class History:
    suspects: Suspects
    changes: Sequence[Change]
    """Those that are believed, in time order."""
    hint: Change
    """What else there may be, given those."""

    @classmethod
    def of(cls, suspects: Suspects, known_steps_s: Floats) -> "History":
        """`known_steps_s` is how far each pass's clock is already known to be ahead."""
        observed = suspects.observed_less(known_steps_s)
        changes: list[Change] = []
        while (hint := _next_change(suspects, observed, changes)).is_believed and len(
            changes
        ) < _MOST_CHANGES:
            changes.append(hint)
        # Two wrong passes together can look like a change, and the good ones after them like another.
        if sum(change.kind != OUTLIER for change in changes) > 1:
            outliers = _outliers_alone(suspects, observed, len(changes))
            if not (left := _next_change(suspects, observed, outliers)).is_believed:
                changes, hint = outliers, left
        if len(changes) > 1 and not all(change.is_plain_outlier for change in changes):
            for change in [change for change in changes if not change.is_plain_outlier]:
                changes.remove(change)
                if (again := _next_change(suspects, observed, changes)).is_believed:
                    changes.append(again)
            hint = _next_change(suspects, observed, changes)
        return cls(suspects, sorted(changes, key=lambda change: change.days), hint)

    @cached_property
    def is_sound(self) -> bool:
        """Whether the changes account for all that the passes show."""
        return not self.hint.is_believed and _variance(self.hint.model.residuals) < _SOUND_VARIANCE

    def fits_well(self, passes: Bools) -> bool:
        return _variance(self.hint.model.residuals.reshape(-1, ROWS)[passes]) < _SOUND_VARIANCE / 2

    def doubt_km(self, is_followed: bool) -> float:
        """How far the passes suggest that the satellite is from a new fit, or else from the old elements."""
        forecast_km = self.hint.model.forecast if is_followed else None
        changes = [change for change in self.changes if not change.is_plain_outlier]
        open_ones = [self.hint, *(changes if is_followed else changes[-1:])]
        return max(change.doubt_km(forecast_km) for change in open_ones)

    def surge_km_day2(self, change: Change) -> float:
        """The surge of drag that would do as much as a change, or 0 if none would."""
        surges = [rival for rival in change.rivals if rival.family.kind == SURGE]
        return Change(surges, change.model).size[0] if surges else 0.0

    def manoeuvre(self, change: Change) -> Manoeuvre:
        """The likeliest burn or thrust. Its sigmas span the rival times and sizes too.

        A burn across the track is as good half a revolution later with the other sign, so no mean is taken.
        """
        kind = max(BURN, THRUST, key=change.chance)
        (rival,) = (rival for rival in change.rivals if rival.family.kind == kind)
        weights, days = np.exp(rival.log_odds - rival.log_odds.max()), rival.family.time_days[rival.index]
        if kind == BURN:
            roots = self.suspects.delta_v_roots_m_s(rival.index)
        else:
            roots = rival.family.root[rival.index, 0] / KM_DAY2_BY_M_S_DAY
        values = roots * rival.mean
        mean = values[weights.argmax()]
        variances = (values - mean) ** 2 + roots**2 * np.diagonal(rival.covariance, axis1=1, axis2=2)
        variance = np.average(variances, axis=0, weights=weights)
        # That most burns go along one axis must not pass for a measurement of the other two.
        if (is_free := roots.min(axis=1) >= _FREE_M_S).any() and kind == BURN:
            free_weights = np.exp(rival.log_odds[is_free] - rival.log_odds[is_free].max())
            variance = np.maximum(variance, np.average(variances[is_free], axis=0, weights=free_weights))
        sigma = np.hypot(np.sqrt(variance), _MODEL_SHARES[kind] * norm(mean))
        middle_days = days[weights.argmax()]
        step_days = np.diff(np.unique(rival.family.time_days)[:2]).max(initial=0)
        sigma_s = DAY_S * np.hypot(
            np.sqrt(np.average((days - middle_days) ** 2, weights=weights)), step_days / 2
        )
        time_utc_s = self.suspects.leads.epoch_utc_s + DAY_S * float(middle_days)
        span_utc_s = time_utc_s - float(sigma_s), time_utc_s + float(sigma_s)
        if kind == BURN:
            return Manoeuvre(time_utc_s, mean, *span_utc_s, sigma, thrust_chance=change.chance(THRUST))
        return Manoeuvre(
            time_utc_s, np.full(3, np.nan), *span_utc_s, thrust_m_s_day=(float(mean[0]), float(sigma[0]))
        )


def _outliers_alone(suspects: Suspects, observed: Floats, most: int) -> list[Change]:
    outliers: list[Change] = []
    while len(outliers) < most and (one := _next_change(suspects, observed, outliers, OUTLIER)).is_believed:
        outliers.append(one)
    return outliers


def _next_change(
    suspects: Suspects, observed: Floats, changes: Sequence[Change], kind: str | None = None
) -> Change:
    columns = np.column_stack([suspects.quiet_columns, *(change.columns for change in changes)])
    model = LinearModel(columns, observed)
    projections = [model.project(family) for family in suspects.families if kind in (None, family.kind)]

    def weighed(variance: float) -> Change:
        rivals = [projection.weigh(variance) for projection in projections]
        return Change([rival for rival in rivals if np.isfinite(rival.log_odds).any()], model)

    # The errors may be larger than stated, but that shows only once the change itself is allowed for.
    variance = _variance(model.residuals)
    if (change := weighed(variance)).rivals and variance > 1:
        return weighed(_variance(LinearModel(np.column_stack([columns, change.columns]), observed).residuals))
    return change


def _variance(residuals: Floats) -> float:
    by_pass = (residuals.reshape(-1, ROWS) ** 2).sum(axis=1) / _MEDIAN_CHI_SQUARED
    return max(1.5 * float(np.median(by_pass)), 1.0)
