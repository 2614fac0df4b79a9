"""The two-way observable against independent computations, and its partials against differences."""

import numpy as np
import pytest
from skyfield.api import load, wgs84
from skyfield.framelib import itrs

from central.measurements.two_way import TROPOSPHERE, TwoWayObservable, TwoWayPass
from common.observations.two_way import FLAG_TRANSMIT_TIME, TwoWayRanges, TwoWayRates
from tests.two_way_data import FIRST_UTC_S, SITES, jason3_orbit, pass_times, troposphere_m, true_range_m

SITE = SITES[0]
VACUUM = np.array([[0.0, 0.0, -1.0]])


@pytest.fixture(scope="module")
def orbit(data):
    return jason3_orbit(data)


@pytest.fixture(scope="module")
def time_utc_s(orbit):
    return max(pass_times(orbit, SITE, FIRST_UTC_S, 1.0, mask_deg=5), key=len)


def states_itrf(orbit, time_utc_s):
    return np.hstack([orbit(time_utc_s), orbit(time_utc_s, 1)])


def predict(orbit, measured, effects=VACUUM, nudge=0.0):
    observable = TwoWayObservable([TwoWayPass(measured, SITE)], [1.0])
    return observable.predict(states_itrf(orbit, observable.true_time_utc_s(effects)) + nudge, effects)


def geostationary(time_utc_s, derivative=0):
    return np.tile([0.0] * 3 if derivative else [-21_082.0, 36_515.0, 0.0], (len(time_utc_s), 1))


@pytest.mark.parametrize(("onward", "flags"), [(-1, ()), (1, (FLAG_TRANSMIT_TIME,))])
def test_range_is_the_light_time_of_both_legs(orbit, time_utc_s, onward, flags):
    for own in (orbit, geostationary):
        found = predict(own, TwoWayRanges(time_utc_s, 0 * time_utc_s, flags=flags))
        assert found.value == pytest.approx(true_range_m(own, SITE, time_utc_s, onward), abs=0.003)


def test_range_agrees_with_skyfields_frames(orbit, time_utc_s):
    days, seconds = np.divmod(time_utc_s, 86_400)
    station = wgs84.latlon(SITE.latitude_deg, SITE.longitude_deg, SITE.height_m)

    def at(before_s):
        return load.timescale(builtin=True).utc(1970, 1, 1 + days.astype(int), 0, 0, seconds - before_s)

    down_s = up_s = 0 * time_utc_s
    for _ in range(4):
        satellite_km = np.einsum("jin,nj->in", itrs.rotation_at(at(down_s)), orbit(time_utc_s - down_s))
        down_s, up_s = (
            np.linalg.norm(satellite_km - station.at(at(before_s)).xyz.km, axis=0) / 299_792.458
            for before_s in (0, down_s + up_s)
        )
    found = predict(orbit, TwoWayRanges(time_utc_s, 0 * time_utc_s))
    assert found.value == pytest.approx(299_792_458 * (down_s + up_s) / 2, abs=0.005)


@pytest.mark.parametrize("count_s", [0.0, 10.0, 60.0])
def test_rate_is_the_change_of_range_over_its_count(orbit, time_utc_s, count_s):
    def mean_m_s(span_s):
        ends_m = [true_range_m(orbit, SITE, time_utc_s + step_s) for step_s in (span_s / 2, -span_s / 2)]
        return (ends_m[0] - ends_m[1]) / span_s

    # Richardson's extrapolation to no count at all.
    expected_m_s = mean_m_s(count_s) if count_s else (4 * mean_m_s(2.0) - mean_m_s(4.0)) / 3
    found = predict(orbit, TwoWayRates(time_utc_s, 0 * time_utc_s, count_s))
    # A time is held to 0.2 µs, which is 1 mm in each of the reference's ranges.
    assert found.value == pytest.approx(expected_m_s, abs=3e-4 if count_s else 1e-3)


def test_the_troposphere_is_near_another_model(orbit, time_utc_s):
    found = predict(orbit, TwoWayRanges(time_utc_s, 0 * time_utc_s))
    assert found.by_effect[:, TROPOSPHERE] == pytest.approx(
        troposphere_m(orbit, SITE, time_utc_s, 0.1), rel=0.02
    )


@pytest.mark.parametrize("count_s", [None, 0.0, 30.0])
def test_partials_match_differences(orbit, time_utc_s, count_s):
    zeros = 0 * time_utc_s
    measured = TwoWayRanges(time_utc_s, zeros) if count_s is None else TwoWayRates(time_utc_s, zeros, count_s)
    effects = np.array([[0.25, 3.0, 0.1]])
    found = predict(orbit, measured, effects)
    for column, step in enumerate(np.diag([0.1] * 3 + [0.01] * 3 + [0.125, 1.0, 0.1])):
        ahead, behind = (predict(orbit, measured, effects + own[6:], own[:6]).value for own in (step, -step))
        expected = (ahead - behind) / (2 * step[column])
        partial = np.hstack([found.by_state_itrf, found.by_effect])[:, column]
        assert partial == pytest.approx(expected, abs=3e-3 * np.abs(expected).max())
