"""When a station must not be outvoted, on simulated passes."""

from dataclasses import replace

import pytest

from central.estimation.uncertainty import KnownOrbit, distance_km
from central.twin.network import STATIONS
from tests.central.scenes import COSMOS, after_burn, day, moved, observe
from tests.fits import correct_elements

STALE = KnownOrbit(moved(COSMOS, 50))
PASSES = observe(COSMOS, day(0), day(4), clock_sigma_s=0.01)


def with_clock(source, late_s, vouched_s=None):
    curve = replace(source.curve, time_utc_s=source.curve.time_utc_s + late_s, clock_sigma_s=vouched_s)
    return replace(source, curve=curve)


def outvoted(correction):
    return [
        each.observation
        for each in correction.passes
        if each.rejection and "outvoted" in each.rejection.codes
    ]


def test_two_clocks_within_what_they_state_do_not_outvote_one_on_gps():
    passes = [with_clock(each, *((0, 1e-6) if each.site.name == "Milkovo" else (0.7,))) for each in PASSES]
    correction = correct_elements(STALE, passes)
    assert not outvoted(correction)
    assert distance_km(correction.orbit.elements, COSMOS, day(4)) < 1


def test_one_station_cannot_outvote_another():
    passes = [with_clock(each, 3 * (each.site.name == "Milkovo")) for each in PASSES]
    assert not outvoted(correct_elements(STALE, [each for each in passes if each.site.name != "Paratunka"]))
    assert outvoted(correct_elements(STALE, passes))


def test_a_station_whose_clock_was_mended_counts_again():
    passes = [
        with_clock(each, 3 * (each.site.name == "Milkovo" and each.middle_utc_s < day(2.8)))
        for each in PASSES
    ]
    correction = correct_elements(STALE, passes)
    assert not correction.warnings
    assert day(2) < max(each.middle_utc_s for each in outvoted(correction)) < day(3)
    assert distance_km(correction.orbit.elements, COSMOS, day(4)) < 1


@pytest.mark.slow
@pytest.mark.parametrize("burn_day", [3.3, 3.55, 3.8])
def test_the_station_that_first_hears_a_burn_is_not_blamed(burn_day):
    burnt = after_burn(COSMOS, day(burn_day), (0, 0.3, 0))
    passes = observe(COSMOS, day(1), day(burn_day), STATIONS) + observe(
        burnt, day(burn_day), day(4), STATIONS
    )
    assert not outvoted(correct_elements(STALE, passes))
