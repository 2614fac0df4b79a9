"""Which passes an update fits: a first arc, and ever longer ones to fall back on."""

from collections.abc import Iterator, Mapping

from central.determination.gate import are_curves
from central.dynamics.sgp4_traits import fall_km_day
from common.arrays import even_rows
from common.constants import DAY_S
from common.elements import ElementSet
from common.observations.observation import Observations

# Three stations fill an arc of curves in three days. One needs a week, and a rarely heard satellite a month.
_SHORTEST_DAYS, _USUAL_DAYS, LONGEST_DAYS = 3.0, 10.0, 30.0
_BEFORE_FIT_DAYS, _MOST_FALL_KM = 2.0, 15.0
_FEWEST_CURVES, _ENOUGH_CURVES = 6, 40
# Poor clocks take more passes to average down to this, which is about SGP4's own error.
_WANTED_TIMING_S = 0.045
# For any other kind, this tells drag from the size of the orbit.
_PRECISE_DAYS = 2.0
# Phase is good to a metre, so it pays to learn the small forces too.
_PHASE_DAYS = 4.0
# The latest of each kind. More cost time and leave nothing to gain. A receiver on board gives one an hour.
_MOST_PASSES, _MOST_OF_OTHER_KINDS = {"doppler": 130, "ranges": 60, "gnss": 48}, 120
# A large network hears a satellite thousands of times in three days, and an even sample of those is taken.
MOST_CURVES = 300


def candidates(kind: str, starts_utc_s: Mapping[str, float], end_utc_s: float) -> list[str]:
    """The ids of one kind that the longest arc holds, given the starts of its passes in time order."""
    most = _MOST_PASSES.get(kind, _MOST_OF_OTHER_KINDS)
    if kind == "doppler":
        most = max(most, sum(start >= end_utc_s - _SHORTEST_DAYS * DAY_S for start in starts_utc_s.values()))
    ids = list(starts_utc_s)[-most:]
    return [ids[row] for row in even_rows(len(ids), MOST_CURVES)]


def arcs_of(
    observations: Observations, clock_scatter_s: float = 0.0, fitted: ElementSet | None = None
) -> Iterator[Observations]:
    """The latest of passes in time order, each arc at least twice as long as the one before.

    `clock_scatter_s` is the RMS clock error of the curves in the last fit, and `fitted` its elements.
    """
    end_utc_s = max(observation.measured.end_utc_s for observation in observations)

    def count_within(days: float) -> int:
        return sum(
            observation.measured.start_utc_s >= end_utc_s - days * DAY_S for observation in observations
        )

    days = _PHASE_DAYS if any(own.kind == "phase" for own in observations) else _PRECISE_DAYS
    count = count_within(days)
    if are_curves(observations):
        for_clocks = round(min((clock_scatter_s / _WANTED_TIMING_S) ** 2, _MOST_PASSES["doppler"]))
        wanted = max(count_within(_SHORTEST_DAYS), _ENOUGH_CURVES, for_clocks)
        count = min(wanted, max(count_within(_USUAL_DAYS), _FEWEST_CURVES), len(observations))
        if fitted:
            # SGP4 cannot follow an orbit far up or down.
            longest_days = max(_MOST_FALL_KM / max(abs(fall_km_day(fitted)), 1e-9), 1.0)
            # While an orbit is kept, the passes that it rests on stay in the arc, to show what has changed.
            age_days = (end_utc_s - fitted.epoch_utc_s) / DAY_S
            least = (
                count_within(age_days + min(_BEFORE_FIT_DAYS, longest_days / 2))
                if 0 < age_days < _USUAL_DAYS
                else 0
            )
            observations = observations[-max(count_within(longest_days), least, _FEWEST_CURVES) :]
            count = min(max(count, least), len(observations))
        days = max((end_utc_s - observations[-count].measured.start_utc_s) / DAY_S, _SHORTEST_DAYS)
    given = 0
    while given < len(observations):
        if count > given:
            yield observations[-(given := count) :]
        days *= 2
        count = count_within(days)
