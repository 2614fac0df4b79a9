"""What a fit made of one pass of any kind."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from common.arrays import Bools, Floats, Ints, rms
from common.findings import Finding
from common.observations.observation import Observation

_MOST_POINTS, _DIGITS = 200, 5


@dataclass(frozen=True, eq=False)
class Residuals:
    """Observed less computed, in flat arrays with an entry a point."""

    unit: str
    time_utc_s: Floats
    postfit: Floats
    inliers: Bools
    prefit: Floats | None = None
    """With the old elements in place of the new orbit, and the same fitted clocks and biases."""
    component: Ints | None = None
    component_names: tuple[str, ...] = ()
    """Where the points are of several quantities, such as two angles or two bands."""


@dataclass(frozen=True, eq=False)
class PassFit:
    observation: Observation[Any]
    rejection: Finding | None = None
    residuals: Residuals | None = None
    """None if the pass never reached the fit."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """The kind's own unknowns, under their JSON keys."""

    @property
    def used(self) -> bool:
        return self.rejection is None

    def to_json(self) -> dict[str, Any]:
        """The extras and an even sample of the inliers, as a verdict stores them."""
        if (residuals := self.residuals) is None or not residuals.inliers.any():
            return dict(self.extras)
        rows = np.flatnonzero(residuals.inliers)
        shown = rows[np.argsort(residuals.time_utc_s[rows], kind="stable")][:: -(-len(rows) // _MOST_POINTS)]
        elapsed_s = residuals.time_utc_s[shown] - self.observation.measured.start_utc_s
        described = {**self.extras, "unit": residuals.unit, "elapsed_s": elapsed_s.round(1).tolist()}
        suffix = "_hz" if residuals.unit == "Hz" else ""
        for stage, values in (("", residuals.postfit), ("_before", residuals.prefit)):
            if values is not None:
                size = described[f"rms{stage}{suffix}"] = rms(values[rows])
                decimals = _DIGITS - 1 - int(np.ceil(np.log10(size))) if 0 < size < np.inf else 0
                described[f"residuals{stage}{suffix}"] = values[shown].round(decimals).tolist()
        return described


def overall_rms(passes: Iterable[PassFit], prefit: bool = False) -> float | None:
    """The RMS of the inliers of the used passes, which share a unit. None if there are none."""
    values = [
        chosen[fit.residuals.inliers]
        for fit in passes
        if fit.used
        and fit.residuals
        and (chosen := fit.residuals.prefit if prefit else fit.residuals.postfit) is not None
    ]
    return rms(np.concatenate(values)) if values else None
