"""The account of the clock errors that were taken out of a job's time tags."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from central.calibration.records import PLAIN_SIGMAS, Calibration
from central.calibration.true_times import correct_times
from central.correlator.outcome import Outcome
from central.determination.trial import Prior
from central.determination.vote import clock_error
from central.estimation.uncertainty import element_covariance
from central.store.records import ElementRecord
from common.findings import Finding
from common.observations.observation import Observations
from common.sites import Site

# A smaller change of the corrections is within any orbit's own error.
_NOTABLE_S = 0.15
_WRONG_SIGMAS = 1.5


@dataclass(frozen=True)
class Corrections:
    """What was done to one job's time tags."""

    errors_s: Mapping[str, float] = field(default_factory=dict)
    """By observation."""
    latest_s: Mapping[str, float] = field(default_factory=dict)
    """By station, at the last pass of any."""
    change_s: float = 0.0
    """The most that they differ from those which the orbit in force was fitted with."""
    warnings: tuple[Finding, ...] = ()

    def of_prior(self, prior: Prior) -> Prior:
        """An orbit that was fitted with other clocks is off by the change, and its steps are mended."""
        steps = {name: step for name, step in prior.memory.clock_steps.items() if name not in self.latest_s}
        prior, known = replace(prior, memory=replace(prior.memory, clock_steps=steps)), prior.known
        if self.change_s < _NOTABLE_S or known.covariance is None:
            return prior
        apart_km = self.change_s * known.elements.mean_speed_km_s
        # While a clock is off the Earth turns, and a drift passes for a change of period.
        wider = element_covariance(known.elements, apart_km, apart_km / 2, node_deg=self.change_s / 240)
        known = replace(known, covariance=known.covariance + wider)
        return replace(prior, known=known, stated_km=None, memory=replace(prior.memory, jump_s=0.0))

    def of_outcome(self, outcome: Outcome) -> Outcome:
        """Each verdict's clock error is that of the time tags as they came."""
        if not (self.errors_s or self.warnings):
            return outcome
        verdicts = []
        for verdict in outcome.verdicts:
            if (error_s := self.errors_s.get(verdict.observation_id)) is not None:
                details = {**verdict.details, "clock_correction_s": error_s}
                if "clock_error_s" in details:
                    details["clock_error_s"] += error_s
                verdict = replace(verdict, details=details)
            verdicts.append(verdict)
        details = {**outcome.details, "clock_corrections_s": self.latest_s}
        return replace(
            outcome, verdicts=verdicts, details=details, warnings=[*outcome.warnings, *self.warnings]
        )


def corrected(
    observations: Observations, calibrations: Mapping[str, Calibration], base: ElementRecord | None
) -> tuple[Observations, Corrections]:
    """The passes with true time tags, and the account of that."""
    passes, errors_s = correct_times(observations, calibrations)
    applied = {own.site.name: calibrations[own.site.name] for own in observations if own.id in errors_s}
    sites = {own.site.name: own.site for own in observations}
    last_utc_s = max((own.middle_utc_s for own in observations), default=0.0)
    warnings = tuple(filter(None, (clock_warning(sites[name], own) for name, own in applied.items())))
    return passes, Corrections(
        errors_s, _errors_s(applied, last_utc_s), _change_s(base, applied, sites), warnings
    )


def _change_s(base: ElementRecord | None, applied: Mapping[str, Calibration], names: Iterable[str]) -> float:
    if base is None or base.fit is None:
        return 0.0
    old_s, new_s = base.details.get("clock_corrections_s", {}), _errors_s(applied, base.elements.epoch_utc_s)
    return float(max((abs(new_s.get(name, 0) - old_s.get(name, 0)) for name in names), default=0.0))


def clock_warning(site: Site, calibration: Calibration) -> Finding | None:
    """If a clock is further off than its station says that it can be."""
    if calibration.basis not in ("set", "coasting") or (latest := calibration.latest_s) is None:
        return None
    error_s, sigma_s = latest
    least_s = 0.0 if calibration.off_time_utc_s else _WRONG_SIGMAS * site.clock_sigma_s
    if abs(error_s) < max(least_s, PLAIN_SIGMAS * sigma_s, _NOTABLE_S):
        return None
    if calibration.is_applied:
        return Finding("clock-corrected", site.name, cause=clock_error(error_s), sigma_s=sigma_s)
    return clock_error(error_s).at(site.name)


def _errors_s(applied: Mapping[str, Calibration], time_utc_s: float) -> dict[str, float]:
    return {name: round(float(own.clock.at(time_utc_s)[0]), 4) for name, own in applied.items()}
