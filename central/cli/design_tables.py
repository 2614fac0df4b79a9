"""Tables and JSON of the `design` commands."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from central.design.constellation import Constellation
from central.design.repeat import RepeatOrbit
from common.runtime.terminal import note, print_json, print_table
from common.timescales import format_time

if TYPE_CHECKING:
    from central.design.closure import Closure
    from central.design.force_choice import Choice, Trial
    from central.design.reference import Reference

_ORBIT_COLUMNS = {
    "revolutions": "d",
    "days": "d",
    "altitude_km": ".3f",
    "semi_major_axis_km": ".3f",
    "inclination_deg": ".4f",
    "nodal_period_s": ".3f",
    "effective_day_s": ".3f",
    "node_drift_deg_day": ".5f",
    "track_spacing_km": ".1f",
}
_ITERATION_COLUMNS = {
    "semi_major_axis_km": ".4f",
    "eccentricity": ".6f",
    "perigee_deg": ".1f",
    "ground_miss_m": "z.1f",
    "height_miss_m": "z.1f",
    "velocity_miss_m_s": ".3f",
}
_NOTABLE_HEIGHT_KM = 0.1


def print_repeat(orbit: RepeatOrbit, as_json: bool) -> None:
    if as_json:
        print_json(orbit.to_json())
    else:
        _print_orbits([orbit], f"The track repeats after {orbit.cycle}.")


def print_constellation(designed: Constellation, as_json: bool) -> None:
    if as_json:
        print_json({"days": designed.days, "orbits": [orbit.to_json() for orbit in designed.orbits]})
    else:
        _print_orbits(
            designed.orbits, f"The planes turn together, and all tracks repeat in {designed.days} day(s)."
        )


def print_choices(
    references: Sequence["Reference"], choices: Sequence["Choice"], within_km: float, as_json: bool
) -> None:
    pairs = list(zip(references, choices, strict=True))
    if as_json:
        print_json(
            [
                {"reference": reference.name, "days": reference.days, "within": choice.is_within}
                | _trial_json(choice.chosen)
                | {"orbit": choice.chosen.orbit.to_json(), "trials": list(map(_trial_json, choice.trials))}
                for reference, choice in pairs
            ]
        )
        return
    for reference, choice in pairs:
        forces = choice.chosen.orbit.forces
        verdict = f"the cheapest within {within_km:g} km" if choice.is_within else "the nearest tried"
        heading = f"{reference.name}, {reference.days:.3g} days"
        print(f"{heading}: {verdict} is {forces.describe()}.")
        for term in forces.terms:
            print(f"  {term.name} = {term.value:.4g}")
        rows = (
            [
                "*" * (trial is choice.chosen),
                trial.cost,
                f"{trial.worst_km:.3f}",
                trial.orbit.forces.describe(),
            ]
            for trial in choice.trials
        )
        print_table(["", "cost", "worst_km", "model"], rows)


def print_closure(design: RepeatOrbit, history: Sequence["Closure"], as_json: bool) -> None:
    closed, iterations = history[-1], [_closure_json(each) for each in history]
    state_itrf, epoch = (
        closed.elements.state_itrf(closed.orbit.epoch_utc_s),
        format_time(closed.orbit.epoch_utc_s),
    )
    if as_json:
        print_json(
            {"revolutions": design.revolutions, "days": design.days, "epoch": epoch}
            | {"inclination_deg": design.inclination_deg, "longitude_deg": closed.elements.longitude_deg}
            | iterations[-1]
            | {"state_itrf": state_itrf.tolist(), "orbit": closed.orbit.to_json(), "iterations": iterations}
        )
    else:
        print(f"The track closes to {abs(closed.ground_miss_km) * 1000:.1f} m after {design.cycle}.")
        print(f"Forces: {closed.orbit.forces.describe()}")
        print(f"Node at {epoch}, and again {closed.cycle_s:.3f} s later. Its ITRF state:")
        print("  position_km   " + " ".join(f"{value:z14.6f}" for value in state_itrf[:3]))
        print("  velocity_km_s " + " ".join(f"{value:z14.9f}" for value in state_itrf[3:]))
        rows = (
            [number, *(format(each[key], style) for key, style in _ITERATION_COLUMNS.items())]
            for number, each in enumerate(iterations)
        )
        print_table(["try", *_ITERATION_COLUMNS], rows)
    if abs(closed.height_miss_km) > _NOTABLE_HEIGHT_KM:
        note(
            f"The height at the node changes by {closed.height_miss_km * 1000:.0f} m in the cycle, and no "
            "eccentricity within --max-eccentricity undoes that. It happens near 63.4 degrees, where the "
            "perigee does not turn, and under strong drag."
        )


def _print_orbits(orbits: Sequence[RepeatOrbit], title: str) -> None:
    rows = (
        [key, *(format(getattr(orbit, key), style) for orbit in orbits)]
        for key, style in _ORBIT_COLUMNS.items()
    )
    print_table(["", *(f"orbit {number}" for number in range(1, len(orbits) + 1))], rows, title)


def _trial_json(trial: "Trial") -> dict[str, Any]:
    forces, worst_km = trial.orbit.forces, trial.worst_km if math.isfinite(trial.worst_km) else None
    return {
        "model": forces.describe(),
        "gravity_degree": forces.gravity_degree,
        "cost": trial.cost,
        "worst_km": worst_km,
    }


def _closure_json(closure: "Closure") -> dict[str, Any]:
    return {
        "semi_major_axis_km": closure.elements.semi_major_axis_km,
        "eccentricity": closure.elements.eccentricity,
        "perigee_deg": closure.elements.perigee_deg,
        "cycle_s": closure.cycle_s,
        "ground_miss_m": closure.ground_miss_km * 1000,
        "height_miss_m": closure.height_miss_km * 1000,
        "velocity_miss_m_s": closure.velocity_miss_km_s * 1000,
    }
