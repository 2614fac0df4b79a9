"""What an arc's changes mean for its fit: which passes are wrong, where it is cut, and whether to wait."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from central.estimation.doppler.changes import Change, History
from central.estimation.doppler.leads import Leads
from central.estimation.doppler.suspects import BURN, CLOCKS, NEIGHBOUR, OUTLIER, STATION, SURGE, THRUST
from common.arrays import Bools, Floats

SURE = 0.98
# A step under this, or under so many sigmas of the clocks, is left to the fit.
_LEAST_STEP_S, _LEAST_STATION_STEP_S, _STEP_CLOCK_SIGMAS = 0.7, 0.3, 2.5
_LEAST_BLAMED_PASSES, _LEAST_BLAMED_REVOLUTIONS = 3, 2


class Story:
    """Arrays have an entry for each pass of the history."""

    def __init__(self, history: History, known_steps_s: Floats) -> None:
        self.history, self._known_steps_s = history, known_steps_s
        self._leads: Leads = history.suspects.leads

    @cached_property
    def manoeuvres(self) -> list[Change]:
        return [change for change in self.history.changes if change.chance(BURN, THRUST) > SURE]

    @cached_property
    def surges(self) -> list[Change]:
        """The satellite has surely moved, and it may have been the air that moved it."""
        moves = (change for change in self._moves if change not in self.manoeuvres)
        return [
            change for change in moves if change.chance(BURN, THRUST, SURGE) > SURE or change.kind == SURGE
        ]

    @cached_property
    def undecided(self) -> list[Change]:
        """The satellite has probably moved, but the passes may be wrong instead."""
        return [change for change in self._moves if change not in [*self.manoeuvres, *self.surges]]

    @cached_property
    def steps(self) -> list[Change]:
        """All stations' passes came early or late from then on, as no satellite can."""
        steps = (change for change in self._faults if change.kind in (CLOCKS, NEIGHBOUR))
        return [step for step in steps if self.is_step(step.size[0])]

    def is_step(self, step_s: float) -> bool:
        return abs(step_s) > max(_LEAST_STEP_S, _STEP_CLOCK_SIGMAS * float(self._leads.clock_sigma_s.min()))

    @cached_property
    def stepped_lead_s(self) -> Floats:
        """What those steps add to each pass's along-track time offset."""
        lead_s = np.zeros(len(self._leads.days))
        for step in self.steps:
            lead_s[self._leads.days >= step.days] += step.size[0] * (1 if step.kind == NEIGHBOUR else -1)
        return lead_s

    @cached_property
    def clock_steps_s(self) -> Floats:
        """How far each pass's own station's clock is ahead, where both the step and its station are plain."""
        leads = self._leads
        ahead_s = self._known_steps_s.copy()
        for change in (change for change in self._faults if change.kind == STATION):
            rival, own = change.likeliest[0], leads.station == leads.station[change.group]
            is_own = own[rival.family.group[rival.index]]
            if change.chances(rival)[~is_own].sum() < 1 - SURE:
                ahead_s[own & (leads.days >= change.days)] += change.size[0]
        least_s = np.maximum(_LEAST_STATION_STEP_S, _STEP_CLOCK_SIGMAS * leads.clock_sigma_s)
        return np.where(np.abs(ahead_s) > least_s, ahead_s, 0.0)

    def is_blamed(self, station: int) -> bool:
        """Whether its clock is off now, on more evidence than a few wrong passes would give."""
        own = self._leads.station == station
        wrong = own & (self.clock_steps_s != 0)
        # A pass that the step does not explain is no witness to it.
        witnesses = wrong & ~self.outliers
        revolutions = len(set(self._leads.revolution[witnesses]))
        is_lasting = witnesses.sum() >= _LEAST_BLAMED_PASSES and revolutions >= _LEAST_BLAMED_REVOLUTIONS
        return bool(wrong[own][-1]) and bool(self._known_steps_s[own].any() or is_lasting)

    @cached_property
    def outliers(self) -> Bools:
        groups = [change.group for change in self._faults if change.kind == OUTLIER]
        return np.isin(np.arange(len(self._leads.days)), groups)

    @cached_property
    def _moves(self) -> Sequence[Change]:
        return [change for change in self.history.changes if change.chance(BURN, THRUST, SURGE) > 0.5]

    @cached_property
    def _faults(self) -> Sequence[Change]:
        return [change for change in self.history.changes if change not in self._moves]
