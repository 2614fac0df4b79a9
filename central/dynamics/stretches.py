"""Cutting time at every jump of a force: a term's window, a new ap index, a new day's tables."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from central.dynamics.force_model import Force, ForceModel
from central.dynamics.space_weather import AP_INTERVAL_S
from central.dynamics.step_forces import FORCE_INDEX
from common.arrays import Floats, Ints
from common.constants import DAY_S
from common.timescales import tai_minus_utc_s


@dataclass(frozen=True, eq=False)
class Stretch:
    """A time in which no force jumps. A leap second goes to the stretch that is entered after it."""

    day: int
    end_utc_s: float
    end_s: float
    """True seconds away from the epoch."""
    origin_utc_s: float
    """The epoch, moved by the leap seconds in between."""
    strengths: Floats
    """One for each `Force`."""
    acting: Ints
    """Which of the fitted terms act."""
    acting_forces: list[int]


class Stretches:
    """Those on one side of the epoch: `direction` is 1 or −1."""

    def __init__(self, model: ForceModel, epoch_utc_s: float, direction: int) -> None:
        self._epoch_utc_s, self._direction = epoch_utc_s, direction
        self._epoch_leaps_s = float(tai_minus_utc_s(epoch_utc_s))
        self._windows_utc_s = np.array([term.window_utc_s for term in model.terms]).reshape(-1, 2)
        self._forces = np.array([FORCE_INDEX[term.force] for term in model.terms], np.int64)
        self._values = np.array([term.value for term in model.terms], float)
        self._fitted = np.flatnonzero([term.fitted for term in model.terms])
        self._interval_s = AP_INTERVAL_S if FORCE_INDEX[Force.DRAG] in self._forces else DAY_S
        # Times multiplied by the direction rise on both sides.
        self._switches = sorted({*(direction * self._windows_utc_s).ravel().tolist(), math.inf})

    def starting_at(self, start_utc_s: float) -> Stretch:
        sign, start = self._direction, self._direction * start_utc_s
        next_switch = self._switches[bisect_right(self._switches, start)]
        end_utc_s = sign * min((start // self._interval_s + 1) * self._interval_s, next_switch)
        first_utc_s = min(start_utc_s, end_utc_s)
        origin_utc_s = self._epoch_utc_s - (float(tai_minus_utc_s(first_utc_s)) - self._epoch_leaps_s)
        acts = (self._windows_utc_s[:, 0] <= first_utc_s) & (first_utc_s < self._windows_utc_s[:, 1])
        acting = np.flatnonzero(acts[self._fitted])
        return Stretch(
            day=int(first_utc_s // DAY_S),
            end_utc_s=end_utc_s,
            end_s=sign * (end_utc_s - origin_utc_s),
            origin_utc_s=origin_utc_s,
            strengths=np.bincount(self._forces[acts], self._values[acts], len(Force)).astype(float),
            acting=acting,
            acting_forces=self._forces[self._fitted[acting]].tolist(),
        )
