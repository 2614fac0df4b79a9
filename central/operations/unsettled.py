"""Objects that are on their way from a launch or a survey to a settled orbit and a catalogue number."""

from collections.abc import Collection, Iterable
from typing import Literal, get_args

from central.operations.descriptions import Entry
from central.operations.overview import SatelliteState
from common.elements import UNKNOWN_SATELLITE
from common.findings import describe_reason

Stage = Literal["no orbit", "rival orbits", "provisional", "temporary number"]

# The public catalogues leave these free.
_TEMPORARY_NUMBERS = range(90_000, UNKNOWN_SATELLITE + 1)


def stage_of(state: SatelliteState) -> Stage | None:
    if state.record is None:
        if state.last_fit and state.last_fit.details.get("rivals"):
            return "rival orbits"
        return "no orbit" if state.observations else None
    if state.record.is_provisional:
        return "provisional"
    return "temporary number" if state.satellite in _TEMPORARY_NUMBERS else None


def unsettled(
    states: Iterable[SatelliteState], surveyed: Collection[int]
) -> list[tuple[SatelliteState, Stage]]:
    """The least settled first. A temporary number alone does not bring one of the survey's objects here."""
    found = [
        (state, stage)
        for state in states
        if (stage := stage_of(state)) and not (stage == "temporary number" and state.satellite in surveyed)
    ]
    return sorted(found, key=lambda own: get_args(Stage).index(own[1]))


def describe_unsettled(state: SatelliteState, stage: Stage) -> Entry:
    fit = state.last_fit
    return {
        "satellite": state.satellite,
        "name": state.name or None,
        "stage": stage,
        "observations": state.observations,
        "tracked": state.tracking is not None,
        "sigma_km": state.sigma_km,
        "fit": fit and fit.id,
        **describe_reason(fit.finding if fit else None),
        "rivals": fit.details.get("rivals", []) if fit else [],
    }
