"""What every numerical fit says of its orbit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from common.findings import Finding
from common.frames import covariances_to_rtn
from common.timescales import format_time

if TYPE_CHECKING:
    from central.estimation.numerical.best_tle import BestTle
    from central.estimation.numerical.estimate import OrbitEstimate

_FORCE_LABELS = {
    "drag_m2_kg": ("Drag, Cd·A/m", "m²/kg"),
    "solar_pressure_m2_kg": ("Solar pressure, Cr·A/m", "m²/kg"),
    "along_m_s2": ("Along-track acceleration", "m/s²"),
}


def describe_estimate(estimate: "OrbitEstimate", frame: str) -> dict[str, Any]:
    """The keys that every numerical fit's `--json` has. `sigma_km` is null if it re-enters within a day."""
    orbit = estimate.orbit
    epoch = np.array([orbit.epoch_utc_s])
    state = orbit.states_gcrf(epoch) if frame == "GCRF" else orbit.states_itrf(epoch)
    covariance = estimate.covariances_gcrf(epoch) if frame == "GCRF" else estimate.covariances_itrf(epoch)
    return {
        "epoch": format_time(orbit.epoch_utc_s, 6),
        "frame": frame,
        "state": state[0].tolist(),
        "covariance": covariance[0].tolist(),
        "covariance_rtn": covariances_to_rtn(frame, epoch, state, covariance)[0].tolist(),
        "sigma_km": estimate.next_day_error_km,
        "error_budget_km": estimate.next_day_error_km and estimate.error_budget(estimate.last_utc_s),
        "gravity_degree": estimate.fitted.forces.gravity_degree,
        "forces": _describe_forces(estimate),
    }


def estimate_remarks(estimate: "OrbitEstimate") -> Iterator[str | Finding]:
    degree = estimate.fitted.forces.gravity_degree
    yield f"Gravity to degree {degree}, with the Sun, the Moon and solid tides."
    for key, each in _describe_forces(estimate).items():
        label, unit = _FORCE_LABELS[key]
        held = "" if each["fitted"] else " (assumed: this arc cannot determine it)"
        yield f"{label}: {each['value']:.3g} ± {each['sigma']:.2g} {unit}{held}."
    if estimate.next_day_error_km is None:
        yield Finding("re-enters")
    else:
        yield f"Expected error over the next day: {format_distance(estimate.next_day_error_km)} RMS."


def tle_remarks(tle: "BestTle | None") -> Iterator[str]:
    if tle:
        yield f"The TLE keeps within {format_distance(tle.rms_km)} RMS of the fitted orbit."


def format_distance(distance_km: float) -> str:
    if distance_km >= 0.9995:
        return f"{distance_km:.3g} km" if distance_km < 999 else f"{distance_km:.0f} km"
    return f"{1000 * distance_km:.3g} m"


def _describe_forces(estimate: "OrbitEstimate") -> dict[str, dict[str, Any]]:
    forces, fitted = estimate.fitted.forces, estimate.strengths(over_arc=True)
    return {
        f"{each.force}_{each.force.unit}": {
            "value": fitted[each.force].value if each.force in fitted else forces.value_of(each.force),
            "sigma": fitted[each.force].sigma if each.force in fitted else each.lasting_sigma,
            "fitted": each.force in fitted,
        }
        for each in estimate.variations
        if each.force in fitted or each.lasting_sigma
    }
