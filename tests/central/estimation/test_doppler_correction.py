"""The Doppler fit and its gate, on simulated passes."""

from dataclasses import replace

import numpy as np
import pytest

from central.estimation.uncertainty import KnownOrbit, distance_km
from common.elements import select_elements
from common.formats.element_files import read_elements
from common.formats.tle import format_tle, parse_tle
from tests.central.scenes import COSMOS, FAR_EAST, after_burn, day, moved, observe
from tests.fits import correct_elements
from tests.references import DAY_S

PASSES = observe(COSMOS, day(0), day(3))
STALE = KnownOrbit(moved(COSMOS, 50))


def error_km(correction, truth=COSMOS, at_utc_s=None):
    return distance_km(correction.orbit.elements, truth, at_utc_s or day(3))


def with_curve(source, **changes):
    return replace(source, curve=replace(source.curve, **changes))


def late(source, seconds):
    return with_curve(source, time_utc_s=source.curve.time_utc_s + seconds)


def west(source):
    return replace(source, site=replace(source.site, longitude_deg=-source.site.longitude_deg))


def spoil_milkovo(change):
    return [change(each) if each.site.name == "Milkovo" else each for each in PASSES]


@pytest.mark.slow
@pytest.mark.parametrize("along_km", [3000, -3000, 15_000])
def test_a_tle_far_off_along_the_track_is_recovered(along_km):
    correction = correct_elements(KnownOrbit(moved(COSMOS, along_km)), PASSES)
    assert correction.published
    assert error_km(correction) < 2
    assert parse_tle(*format_tle(correction.orbit.elements), name="COSMOS 2414") == correction.orbit.elements


def test_a_real_tle_that_drag_has_left_thousands_of_km_behind_is_recovered(data):
    history = read_elements(data / "elements/histories/CASSIOPE_39265.tle").sets
    pairs = [(each, select_elements(history, None, each.epoch_utc_s + 30 * DAY_S)) for each in history[::4]]
    stale, truth = max(pairs, key=lambda pair: distance_km(*pair, pair[1].epoch_utc_s))
    end_utc_s = truth.epoch_utc_s + 1.5 * DAY_S
    assert distance_km(stale, truth, end_utc_s) > 2500
    correction = correct_elements(KnownOrbit(stale), observe(truth, end_utc_s - 3 * DAY_S, end_utc_s))
    assert correction.published
    assert error_km(correction, truth, end_utc_s) < min(6, 3 * correction.sigma_km(end_utc_s))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "limit_km"),
    [
        ({"inclination_deg": 51.6, "mean_motion_rev_day": 15.5, "eccentricity": 0.0}, 4),
        ({"eccentricity": 0.15, "mean_motion_rev_day": 11.5}, 3),
        (
            {
                "inclination_deg": 63.4,
                "eccentricity": 0.7,
                "perigee_deg": 270.0,
                "mean_motion_rev_day": 2.006,
            },
            12,
        ),
    ],
    ids=["circular", "eccentric", "Molniya"],
)
def test_other_kinds_of_orbit(shape, limit_km):
    truth = replace(COSMOS, **shape)
    correction = correct_elements(KnownOrbit(moved(truth, 100)), observe(truth, day(0), day(3), step_s=20))
    assert correction.published
    assert error_km(correction, truth) < limit_km


def test_wild_points_and_another_objects_passes_do_no_harm():
    random = np.random.default_rng(1)
    strangers = observe(moved(COSMOS, 200), day(0), day(3), seed=5)[2:20:6]
    passes = [
        with_curve(
            each,
            frequency_hz=each.curve.frequency_hz
            + (random.random(len(each.curve)) < 0.1) * random.normal(0, 2000, len(each.curve)),
        )
        for each in PASSES
    ]
    correction = correct_elements(STALE, passes + strangers)
    assert [each.observation.curve for each in correction.passes if each.rejection] == [
        each.curve for each in strangers
    ]
    assert error_km(correction) < 2


def test_each_passes_offset_drift_and_clock_error_are_found():
    odd = PASSES[10]
    elapsed_s = odd.curve.time_utc_s - odd.middle_utc_s
    passes = [
        *PASSES[:10],
        late(with_curve(odd, frequency_hz=odd.curve.frequency_hz + 300 + 0.02 * elapsed_s), 0.8),
        *PASSES[11:],
    ]
    plain, changed = (correct_elements(STALE, each).passes[10].extras for each in (PASSES, passes))
    assert changed["carrier_hz"] - plain["carrier_hz"] == pytest.approx(300, abs=2)
    assert changed["drift_hz_s"] - plain["drift_hz_s"] == pytest.approx(0.02, abs=0.005)
    assert changed["clock_error_s"] - plain["clock_error_s"] == pytest.approx(0.8, abs=0.2)


def test_a_curves_own_clock_sigma_outweighs_its_stations():
    def sigma_km(stated_s):
        passes = observe(COSMOS, day(0), day(3), FAR_EAST[:1], clock_sigma_s=0)
        return correct_elements(
            STALE, [with_curve(each, clock_sigma_s=stated_s) for each in passes]
        ).sigma_km(day(3))

    assert sigma_km(0.001) < 0.7 * sigma_km(None)


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_passes_keep_the_old_orbit_with_a_sigma_that_admits_its_error(count):
    correction = correct_elements(STALE, PASSES[:count])
    assert not correction.published
    assert correction.orbit is STALE
    assert correction.reason.code == "too-few-passes"
    assert correction.sigma_km(day(0.2)) > 25


@pytest.mark.slow
@pytest.mark.parametrize(
    "passes",
    [
        [
            with_curve(each, frequency_hz=np.random.default_rng(2).normal(4e8, 3000, len(each.curve)))
            for each in PASSES
        ],
        [with_curve(each, frequency_hz=np.full(len(each.curve), 4e8)) for each in PASSES],
        observe(replace(COSMOS, node_deg=125.0, mean_motion_rev_day=14.2), day(0), day(3)),
    ],
    ids=["noise", "a spur", "another orbit"],
)
def test_curves_that_are_not_of_the_satellite_publish_nothing(passes):
    correction = correct_elements(STALE, passes)
    assert not correction.published
    assert correction.orbit is STALE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (west, "longitude-sign"),
        (lambda each: late(each, 12 * 3600), "local-time"),
        (lambda each: late(each, 18), "outvoted-on-timing"),
        (lambda each: late(each, 3), "clock-fast"),
    ],
    ids=["longitude", "local time", "GPS time", "3 s fast"],
)
def test_a_badly_set_up_station_is_named_and_does_not_spoil_the_orbit(change, cause):
    correction = correct_elements(STALE, spoil_milkovo(change))
    (warning,) = correction.warnings
    assert warning.station == "Milkovo"
    assert cause in warning.codes
    assert error_km(correction) < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"), [(west, "longitude-sign"), (lambda each: late(each, 12 * 3600), "local-time")]
)
def test_a_badly_set_up_only_station_publishes_nothing(change, cause):
    correction = correct_elements(STALE, [change(each) for each in PASSES if each.site.name == "Milkovo"])
    assert not correction.published
    assert cause in correction.warnings[0].codes


@pytest.mark.slow
def test_a_good_orbit_does_not_jump_to_a_neighbouring_object():
    known = correct_elements(STALE, PASSES).orbit
    correction = correct_elements(known, observe(moved(COSMOS, 800), day(3), day(5)))
    assert not correction.published
    assert correction.reason.code == "orbit-jumped"


@pytest.mark.slow
@pytest.mark.parametrize("along_m_s", [0.5, 2.0])
def test_a_burn_in_the_last_hours_shows_in_the_sigma(along_m_s):
    known = correct_elements(STALE, PASSES).orbit
    truth = after_burn(COSMOS, day(4.8), (0, along_m_s, 0))
    correction = correct_elements(known, observe(COSMOS, day(1), day(4.8)) + observe(truth, day(4.8), day(5)))
    codes = {finding.code for finding in (correction.reason, *correction.warnings)}
    assert codes & {"manoeuvre", "manoeuvre-suspected", "undecided", "drifting"}
    assert 0.3 < error_km(correction, truth, day(5)) / correction.sigma_km(day(5)) < 2
