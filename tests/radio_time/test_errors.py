"""A small slice of the benchmark, and the checks on the filter that judges it."""

from dataclasses import replace

import numpy as np
import pytest

from central.twin.network import cubesat
from common.planning.plans import Target
from tests.radio_time.campaign import by_elevation, by_gain, run, worst_tenth_km
from tests.radio_time.kalman import Kalman
from tests.radio_time.sky import LEAD, Flyer
from tests.references import DAY_S, utc

START_UTC_S, DAYS = utc(2024, 3, 1), 4


@pytest.fixture(scope="module")
def train():
    """Twelve satellites on one track within two minutes, so that they clash as a far larger sky would."""
    random, first = np.random.default_rng(0), cubesat(START_UTC_S)
    sets = [
        replace(first, satellite=number, mean_anomaly_deg=number / 2, bstar_per_earth_radius=3e-4)
        for number in range(12)
    ]
    targets = [Target(each, 400e6 + 3e6 * each.satellite) for each in sets]
    return targets, [Flyer.drawn(each, START_UTC_S, DAYS + 1.1, random) for each in sets]


@pytest.mark.slow
def test_the_worst_errors_are_under_half_those_of_highest_pass_first(train):
    old, new = (run(rule, *train, DAYS, 12) for rule in (by_elevation, by_gain))
    assert worst_tenth_km(new.errors_km) < worst_tenth_km(old.errors_km) / 2
    assert len(new.heard) == 12 and min(map(len, new.heard.values())) >= DAYS


def test_the_filters_errors_are_as_large_as_it_says(train):
    (target, *_), _ = train
    stretches = run(by_elevation, [target], train[1][:1], 1).heard[0]
    random, sigmas = np.random.default_rng(1), []
    for _ in range(60):
        kalman = Kalman(Flyer.drawn(target.elements, START_UTC_S, 1.1, random), random)
        kalman.learn(stretches)
        sigmas.append(kalman.wrong[LEAD] / np.sqrt(kalman.covariance[LEAD, LEAD]))
    assert kalman.epoch_utc_s > START_UTC_S + DAY_S / 2 and 0.6 < np.std(sigmas) < 1.6
