"""What a fit through the pipeline says, whatever the kinds of its passes."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from central.analysis.reports.estimate import describe_estimate, estimate_remarks
from central.determination.account import Determination
from central.dynamics.sgp4_orbit import ELEMENT_NAMES, Sgp4Orbit
from central.estimation.error_budget import Budget
from central.estimation.pass_fit import PassFit, overall_rms
from central.estimation.uncertainty import KnownOrbit, outside_covariance
from common.findings import Finding, describe_reason
from common.formats.element_files import describe_tle, format_tle_or_omm
from common.frames import covariances_to_rtn
from common.timescales import format_time

if TYPE_CHECKING:
    from central.estimation.numerical.best_tle import BestTle
    from central.estimation.numerical.estimate import OrbitEstimate

_MOST_REJECTIONS_SHOWN = 20


def remarks(found: Determination) -> Iterator[str | Finding]:
    yield from rejection_remarks(found.passes)
    yield from found.warnings
    if reentry := found.reentry:
        yield reentry.finding(reentry.earliest_utc_s - 1)


def rejection_remarks(passes: Sequence[PassFit]) -> Iterator[str]:
    rejected = [fit for fit in passes if fit.rejection]
    for fit in rejected[:_MOST_REJECTIONS_SHOWN]:
        start = format_time(fit.observation.measured.start_utc_s)
        yield f"Rejected {fit.observation.label}, {start}: {fit.rejection}."
    if len(rejected) > _MOST_REJECTIONS_SHOWN:
        yield f"Rejected {len(rejected) - _MOST_REJECTIONS_SHOWN} more; --json lists them."


def search_remarks(found: Determination) -> Iterator[str | Finding]:
    """Of a search that gave no orbit. Each rival's elements can be tried on the next pass."""
    yield from rejection_remarks(
        [fit for fit in found.passes if fit.rejection and fit.rejection.code != "no-orbit-to-judge"]
    )
    yield from found.warnings
    for number, rival in enumerate(found.decision.rivals, 1):
        yield f"Rival {number}, {100 * rival.chance:.0f} % likely, leaves {rival.rms_hz:.3g} Hz RMS:"
        yield format_tle_or_omm(rival.elements).rstrip()


def numerical_remarks(found: Determination, estimate: "OrbitEstimate | None") -> Iterator[str | Finding]:
    if estimate:
        yield f"{found.reason}."
        yield from estimate_remarks(estimate)


def describe_sgp4(
    found: Determination, known: KnownOrbit, sigma_km: float, budget: Budget, _frame: str
) -> dict[str, Any]:
    """The orbit is the fitted one if published, and else the one given. Its frame is always TEME."""
    elements, orbit = known.elements, Sgp4Orbit(known.elements)
    covariance = outside_covariance(elements) if known.covariance is None else known.covariance
    epoch_utc_s = np.array([elements.epoch_utc_s])
    (state_teme,), (partials,) = orbit.states_and_partials_teme(epoch_utc_s)
    covariance_teme = partials @ covariance @ partials.T
    return _describe(found, elements.satellite, "sgp4") | {
        **describe_tle(elements),
        "sigma_km": sigma_km,
        "error_budget_km": budget,
        "epoch": format_time(elements.epoch_utc_s, 6),
        "frame": "TEME",
        "state": state_teme.tolist(),
        "covariance": covariance_teme.tolist(),
        "covariance_rtn": covariances_to_rtn("TEME", epoch_utc_s, state_teme, covariance_teme).tolist(),
        "elements": dict(zip(ELEMENT_NAMES, orbit.parameters.tolist(), strict=True)),
        "element_covariance": covariance.tolist(),
    }


def describe_search(found: Determination, satellite: int, _frame: str) -> dict[str, Any]:
    """Of a search that gave no orbit."""
    return (
        _describe(found, satellite, "sgp4") | describe_tle(None) | {"sigma_km": None, "error_budget_km": None}
    )


def describe_numerical(
    found: Determination, satellite: int, estimate: "OrbitEstimate | None", tle: "BestTle | None", frame: str
) -> dict[str, Any]:
    described = _describe(found, satellite, "numerical")
    if estimate is None:
        return described
    biases = {
        name: {"value": value, "sigma": sigma} for name, (value, sigma) in found.decision.trial.biases.items()
    }
    return (
        described
        | describe_tle(tle.elements if tle else None)
        | describe_estimate(estimate, frame)
        | {"biases": biases}
    )


def describe_pass(fit: PassFit) -> dict[str, Any]:
    """What the entry of a pass begins with in any fit's JSON."""
    return {
        "file": fit.observation.label,
        "station": fit.observation.site.name,
        "kind": fit.observation.kind,
        "start": format_time(fit.observation.measured.start_utc_s, 3),
        "points": len(fit.observation.measured),
        "used": fit.used,
        **describe_reason(fit.rejection),
    }


def _describe(found: Determination, satellite: int, model: str) -> dict[str, Any]:
    burn, curves = (
        found.decision.manoeuvre,
        [fit for fit in found.passes if fit.observation.kind == "doppler"],
    )
    kinds = {fit.observation.kind for fit in found.passes}
    return {
        "satellite": satellite,
        "model": model,
        "status": "published" if found.orbit else "kept",
        "provisional": found.is_provisional,
        "rivals": [rival.to_json() for rival in found.decision.rivals],
        **describe_reason(found.reason),
        "manoeuvre": burn and format_time(burn.time_utc_s),
        "burn": burn and burn.to_json(),
        "reentry": found.reentry and found.reentry.to_json(),
        "rms_before_hz": overall_rms(curves, prefit=True),
        "rms_hz": overall_rms(curves),
        "rms": {
            kind: overall_rms(fit for fit in found.passes if fit.observation.kind == kind)
            for kind in sorted(kinds)
        },
        "residuals": [describe_pass(fit) | fit.to_json() for fit in found.passes],
    }
