"""Passes with their stations' known clock errors taken out of the time tags."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from central.calibration.records import PLAIN_SIGMAS, Calibration
from central.measurements.doppler import LASTING_CLOCK_SHARE, CalibratedSite
from common.constants import DAY_S
from common.observations.kinds import NEED_GPS_KINDS
from common.observations.observation import Observation, Observations
from common.sites import Site

# A calibration says nothing of passes further from its own than this, nor where its sigma is beyond this.
_REACH_S, _MOST_SIGMA_S = 30 * DAY_S, 10.0


def with_true_times(observations: Observations, calibrations: Mapping[str, Calibration]) -> Observations:
    """As `correct_times`, for work that keeps no account of the errors."""
    return correct_times(observations, calibrations)[0]


def correct_times(
    observations: Observations, calibrations: Mapping[str, Calibration]
) -> tuple[Observations, dict[str, float]]:
    """The passes in time order with true time tags, and by id how far ahead the corrected ones were.

    Those passes state what is left of their clocks' sigmas.
    """
    wrong = {own.id: own for own in observations if _is_correctable(own, calibrations.get(own.site.name))}
    last_utc_s = max((own.middle_utc_s for own in observations), default=0.0)
    sites = {own.site.name: own.site for own in wrong.values()}
    new_sites = {name: _site_of(site, calibrations[name], last_utc_s) for name, site in sites.items()}
    errors_s, passes = {}, [own for own in observations if own.id not in wrong]
    for own in wrong.values():
        calibration = calibrations[own.site.name]
        errors_s[own.id], sigma_s = map(float, calibration.clock.at(own.middle_utc_s))
        measured = replace(
            own.measured,
            time_utc_s=own.measured.time_utc_s - errors_s[own.id],
            clock_sigma_s=math.hypot(calibration.scatter_s, sigma_s),
        )
        passes.append(replace(own, site=new_sites[own.site.name], measured=measured))
    return sorted(passes, key=lambda own: (own.measured.start_utc_s, own.id)), errors_s


def _is_correctable(observation: Observation[Any], calibration: Calibration | None) -> bool:
    if calibration is None or not calibration.is_applied or observation.kind in NEED_GPS_KINDS:
        return False
    time_utc_s, clock = observation.middle_utc_s, calibration.clock
    if observation.is_on_time and time_utc_s < (calibration.off_time_utc_s or np.inf):
        return False
    sigma_s = clock.at(time_utc_s)[1]
    if (
        not clock.time_utc_s[0] - _REACH_S < time_utc_s < clock.time_utc_s[-1] + _REACH_S
        or sigma_s > _MOST_SIGMA_S
    ):
        return False
    # The finer kinds time a clock better than curves do, and want only a plain error taken out.
    return observation.kind == "doppler" or bool(
        np.any(np.abs(clock.error_s) > PLAIN_SIGMAS * np.array(clock.sigma_s))
    )


def _site_of(site: Site, calibration: Calibration, time_utc_s: float) -> CalibratedSite:
    sigma_s = min(float(calibration.clock.at(time_utc_s)[1]), _MOST_SIGMA_S)
    place = site.latitude_deg, site.longitude_deg, site.height_m
    return CalibratedSite(site.name, *place, site.number, site.code, sigma_s / LASTING_CLOCK_SHARE, sigma_s)
