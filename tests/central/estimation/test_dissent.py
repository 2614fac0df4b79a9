"""When a station must not be outvoted, on simulated passes."""

from dataclasses import replace

import numpy as np
import pytest

from central.determination.fits import determine, observations_of
from central.determination.trial import Prior
from central.estimation.uncertainty import KnownOrbit, distance_km
from central.twin.network import STATIONS
from common.arrays import norm, rms
from common.formats.element_files import read_elements
from common.planning.passes import find_passes
from common.sites import HorizonMask
from tests.central.scenes import COSMOS, after_burn, day, moved, observe
from tests.fits import correct_elements
from tests.wrong_station import START_UTC_S, jason3_orbit, track_of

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


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [0, 2])
def test_a_telescope_with_a_wrong_clock_is_named_and_does_no_harm(data, late_s):
    truth, tracks = jason3_orbit(data), []
    (start,) = read_elements(data / "doppler/jason3-simulated/start.tle").sets
    for site in (replace(site, clock_sigma_s=0.001) for site in STATIONS[:3]):
        for window in find_passes(start, site, START_UTC_S, START_UTC_S + 86400, HorizonMask.flat(15)):
            track = track_of(truth, site, window)
            tracks.append(
                (replace(track, time_utc_s=track.time_utc_s + late_s * (site.name == "Milkovo")), site, "")
            )
    found = determine(
        [observations_of(sorted(tracks, key=lambda each: each[0].start_utc_s))], Prior(KnownOrbit(start))
    )
    assert [each.station for each in found.warnings if each.station] == ["Milkovo"] * bool(late_s)
    time_utc_s = START_UTC_S + np.linspace(1, 2, 50) * 86400
    errors_km = norm((found.orbit.states_itrf(time_utc_s) - truth.states_itrf(time_utc_s))[:, :3])
    assert rms(errors_km) < 3 * found.orbit.sigma_km < 1
