"""Daily updates through a scene, scored against its truth."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from central.correlator.outcome import Update
from central.correlator.update import update_satellite
from central.home import Home
from central.measurements.doppler import DopplerPass
from common.errors import PropagationError
from common.findings import catalogue
from common.propagation import propagate_itrf
from tests.central.scenes import fill
from tests.references import DAY_S

_UNFORESEEABLE = ("burn", "thrust", "unlisted storm")
_MOVED = {"manoeuvre", "manoeuvre-suspected", "drifting", "thrusting"}


@dataclass(frozen=True)
class Day:
    update: Update
    error_km: float | None
    """RMS over the next day. None if the satellite does not last it."""
    could_know: bool
    """False if a burn, a thrust or an unlisted storm begins before that day ends, unheard of.

    It is heard of once a pass has begun a revolution later.
    """

    @property
    def ratio(self):
        return self.error_km / self.update.sigma_km if self.could_know and self.error_km else None

    @property
    def codes(self):
        return self.update.reason.codes.union(*(warning.codes for warning in self.update.warnings))

    @property
    def warned(self):
        return bool(self.update.warnings) or any(catalogue()[code][0] != "info" for code in self.codes)


def replay(scene):
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder) / "home") as home:
        fill(home.store, scene.elements, [DopplerPass(curve, site) for site, curve in scene.curves])
        times_utc_s = scene.first_utc_s + DAY_S * np.arange(1, scene.days + 1)
        updates = [update_satellite(home.store, 55555, float(at), numerical=False) for at in times_utc_s]
    return [Day(update, _error_km(scene, update), _could_know(scene, update.at_utc_s)) for update in updates]


def _error_km(scene, update):
    time_utc_s = update.at_utc_s + np.arange(0, DAY_S, 601)
    if time_utc_s[-1] > scene.truth.time_utc_s[-1]:
        return None
    try:
        apart_km = propagate_itrf(update.elements, time_utc_s)[:, :3] - scene.truth.position_itrf_km(
            time_utc_s
        )
    except PropagationError:
        return update.elements.semi_major_axis_km * 2**0.5
    return float(np.sqrt((apart_km**2).sum(axis=1).mean()))


def _could_know(scene, at_utc_s):
    if scene.trouble not in _UNFORESEEABLE or scene.onset_utc_s > at_utc_s + DAY_S:
        return True
    heard_utc_s = scene.onset_utc_s + scene.elements.period_s
    return any(curve.start_utc_s > heard_utc_s and curve.end_utc_s < at_utc_s for _, curve in scene.curves)


def false_manoeuvres(scene, days):
    """The updates that report or suspect a burn or a thrust when there has been none."""
    since_utc_s = scene.onset_utc_s if scene.trouble in ("burn", "thrust") else np.inf
    return [day for day in days if day.update.at_utc_s < since_utc_s and _MOVED & day.codes]


def false_blames(scene, days):
    """The updates that name a station at which nothing is wrong."""
    wrong = {"one clock steps": scene.sites[:1], "all clocks step": scene.sites}.get(scene.trouble, [])
    return [
        day
        for day in days
        if {warning.station for warning in day.update.warnings}
        - {None, *(site.name for site in wrong if day.update.at_utc_s > scene.onset_utc_s)}
    ]


def first_report(scene, days):
    """The first update to report the manoeuvre, and how many updates that took once it could be heard of."""
    since = [day for day in days if day.update.at_utc_s > scene.onset_utc_s]
    for number, day in enumerate(since):
        if day.update.burn:
            return day.update, max(sum(earlier.could_know for earlier in since[: number + 1]), 1)
    return None, np.inf


def windows_held(scene, days):
    """For each update that gave a re-entry window before the fall, whether the fall came within it."""
    down_utc_s = scene.truth.down_utc_s
    windows = [day.update.reentry for day in days if day.update.at_utc_s < down_utc_s < np.inf]
    return [window.earliest_utc_s <= down_utc_s <= window.latest_utc_s for window in windows if window]
