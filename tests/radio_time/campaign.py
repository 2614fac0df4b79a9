"""Days of planning, listening and updating, with the filter's covariances fed back to the planner."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from central.dynamics.equinoctial import (
    ECCENTRICITY_X,
    ECCENTRICITY_Y,
    LONGITUDE,
    MEAN_MOTION,
    POLE_X,
    POLE_Y,
)
from central.dynamics.sgp4_orbit import BSTAR, move_epoch
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar
from central.network.learning import Need, OrbitAppraiser
from central.network.needs import LEAST_TRY_S
from central.network.planner import planning_window_utc_s
from common.planning.scheduling import Scheduler
from tests.radio_time.kalman import Kalman
from tests.radio_time.sky import LEAD, QUICK, RATE, RECEIVERS, SHAPE, SITES, SLOW, highest_first
from tests.references import DAY_S

HOUR_S = 3600.0


def by_gain(scheduler, _targets, receivers):
    return [each.passes for each in scheduler.schedules(receivers)]


def by_elevation(scheduler, targets, receivers):
    return highest_first(scheduler, targets, receivers)


def every_pass(scheduler, targets, receivers):
    """As with a radio for each satellite: the bound on any rule."""
    return highest_first(
        scheduler, targets, [type(each)(each.site, each.mask, math.inf) for each in receivers]
    )


@dataclass
class Record:
    errors_km: list = field(default_factory=list)
    """By update and satellite."""
    heard: dict = field(default_factory=lambda: defaultdict(list))
    """By satellite: each stretch's station, start and end."""


def fitted(kalman):
    """The filter's state as the store would hold it: elements at its epoch, and their covariance."""
    elements, own = move_epoch(kalman.flyer.elements, kalman.epoch_utc_s), kalman.covariance
    size_km, change = elements.semi_major_axis_km, np.zeros((7, 8))
    change[LONGITUDE, LEAD], change[MEAN_MOTION, RATE] = 1 / size_km, 1 / size_km / DAY_S
    change[BSTAR, [QUICK, SLOW]] = np.array([0.5, 1]) / drag_km_day2_per_bstar(elements)
    covariance, shape_km2 = change @ own @ change.T, np.diag(own)[SHAPE]
    for index in (ECCENTRICITY_X, ECCENTRICITY_Y):
        covariance[index, index] = shape_km2[:2].mean() / size_km**2
    for index in (POLE_X, POLE_Y):
        covariance[index, index] = shape_km2[2:].mean() / size_km**2
    return elements, tuple(map(tuple, covariance.tolist()))


def appraiser_at(start_utc_s, fits, heard):
    needs = {}
    for number, (elements, covariance) in fits.items():
        own = [each for each in heard[number] if each[2] <= start_utc_s]
        since = tuple((SITES[place], start, end) for place, start, end in own if start > elements.epoch_utc_s)
        last_utc_s = max((end for _, start, end in own if end - start >= LEAST_TRY_S), default=-math.inf)
        needs[number] = Need(elements, covariance, heard=since, last_tried_utc_s=last_utc_s)
    return OrbitAppraiser(0.0, needs)


def run(rule, targets, flyers, days, step_hours=6):
    """The update is at midnight. Plans reach only a little past it, which changes nothing before."""
    record, first_utc_s = Record(), flyers[0].first_utc_s
    filters = {
        each.elements.satellite: Kalman(each, np.random.default_rng(each.elements.satellite))
        for each in flyers
    }
    for day in range(days):
        update_utc_s = first_utc_s + (day + 1) * DAY_S
        fits = {number: fitted(each) for number, each in filters.items()} if rule is by_gain else {}
        step_s = step_hours * HOUR_S if rule is by_gain else DAY_S
        for now_utc_s in np.arange(update_utc_s - DAY_S, update_utc_s, step_s):
            start_utc_s = planning_window_utc_s(now_utc_s, step_hours, 1)[0]
            appraiser = appraiser_at(start_utc_s, fits, record.heard)
            scheduler = Scheduler(targets, start_utc_s, update_utc_s + HOUR_S / 2, appraiser)
            for place, stretches in enumerate(rule(scheduler, targets, RECEIVERS)):
                for each in stretches:
                    # A new plan takes the radio from whatever is under way.
                    start, end = max(each.start_utc_s, now_utc_s), min(each.end_utc_s, now_utc_s + step_s)
                    if end - start >= 20:
                        record.heard[each.satellite].append((place, start, end))
        for number, kalman in filters.items():
            if new := [each for each in record.heard[number] if each[1] >= update_utc_s - DAY_S]:
                kalman.learn(new)
        record.errors_km.append([each.error_km(update_utc_s) for each in filters.values()])
    return record


def worst_tenth_km(errors_km):
    """Their mean."""
    ordered = np.sort(np.ravel(errors_km))
    return ordered[-max(len(ordered) // 10, 1) :].mean()
