"""Passes that step as no satellite can, transmitters that the model cannot follow, and the fall."""

from dataclasses import replace

import numpy as np
import pytest

from central.correlator.update import run_updates
from central.estimation.uncertainty import KnownOrbit, distance_km
from central.home import Home
from central.measurements.doppler import DopplerPass
from central.measurements.phase_counts import counts_of
from central.operations.alerts import find_alerts
from central.operations.descriptions import describe_update
from central.operations.ephemerides import export_ephemeris
from central.operations.overview import read_network
from common.formats.element_files import read_elements
from common.timescales import parse_time
from tests import phase_data, two_way_data
from tests.central.homes import Operator
from tests.central.scenes import COSMOS, FAR_EAST, after_burn, day, fill, observe
from tests.doppler_data import unpack_jason3
from tests.fits import correct_elements

pytestmark = pytest.mark.slow


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path) as own:
        yield own


def late(passes, late_s, first_day, last_day=np.inf):
    return [
        replace(own, curve=replace(own.curve, time_utc_s=own.curve.time_utc_s + late_s))
        if day(first_day) < own.middle_utc_s < day(last_day)
        else own
        for own in passes
    ]


def one_station(days):
    return observe(COSMOS, day(0), day(days), FAR_EAST[:1], clock_sigma_s=0.05)


def updates_of(home, passes, days, elements=COSMOS):
    fill(home.store, elements, passes)
    return list(run_updates(home.store, [day(number) for number in days]))


def alerts_of(home, at_utc_s):
    return {
        alert.kind: alert.finding for alert in find_alerts(read_network(home.store, at_utc_s), home.settings)
    }


def test_clocks_on_gps_time_are_named_and_followed_only_after_a_week_and_with_a_warning(home):
    first, *held, followed, later = updates_of(home, late(one_station(13), 18, 4), [4, 6, 9, 11, 12, 13])
    for update in held:
        assert (update.status, update.warnings[0].code) == ("kept", "gps-time")
        assert update.elements == first.elements
    for update in (followed, later):
        assert (update.status, update.warnings[0].code) == ("published", "jump-followed")
        assert 0.5 < distance_km(update.elements, COSMOS, update.at_utc_s) / update.sigma_km < 1.5
    assert alerts_of(home, day(13))["jump"].code == "jump-followed"


def test_clocks_that_are_mended_within_the_week_never_move_the_orbit(home):
    updates = updates_of(home, late(one_station(9), 18, 4, 6), [4, 6, 9])
    assert [update.status for update in updates] == ["published", "kept", "published"]
    assert distance_km(updates[-1].elements, COSMOS, day(9)) < 3 * updates[-1].sigma_km < 15


def test_a_clock_in_local_time_is_named_at_once_and_leaves_the_sigma_steady(home):
    first, *later = updates_of(home, late(one_station(9), 3600, 4), [4, 5, 7, 9])
    for update in later:
        assert update.status == "kept" and "local-time" in update.warnings[0].codes
    assert np.all(np.diff([first.sigma_km, *(update.sigma_km for update in later)]) > 0)
    assert later[-1].sigma_km < 30


def test_the_doubt_of_a_kept_orbit_is_the_same_in_the_update_the_console_and_an_ephemeris(home):
    before = observe(COSMOS, day(0), day(4))
    burnt = after_burn(COSMOS, day(4), (0, 0.5, 0))
    after = observe(burnt, day(4.2), day(5), FAR_EAST[:1])[:1]
    _, held, later = updates_of(home, before + after, [4, 5, 6])
    assert held.status == "kept" and later.sigma_km > 1.5 * held.sigma_km > 15
    shown = read_network(home.store, day(6)).satellites[COSMOS.satellite]
    exported = export_ephemeris(home.store, None, day(6), day(6.1), 600, "ITRF")
    assert [shown.sigma_km, exported.sigma_km] == pytest.approx([later.sigma_km] * 2, rel=0.05)


def test_residuals_far_above_the_noise_are_warned_of():
    passes = observe(COSMOS, day(0), day(2), noise_hz=0.3)
    ripples_hz = [10 * np.sin((own.curve.time_utc_s - own.curve.start_utc_s) / 20) for own in passes]
    rippled = [
        replace(own, curve=replace(own.curve, frequency_hz=own.curve.frequency_hz + ripple_hz))
        for own, ripple_hz in zip(passes, ripples_hz, strict=True)
    ]
    clean, strained = (correct_elements(KnownOrbit(COSMOS), own) for own in (passes, rippled))
    assert not clean.warnings
    assert "residuals-high" in [warning.code for warning in strained.warnings]
    assert strained.sigma_km(day(2)) > 1.3 * clean.sigma_km(day(2))


def test_a_decaying_satellite_has_a_window_in_the_json_and_an_alert(home):
    low = replace(COSMOS, mean_motion_rev_day=16.05, eccentricity=0.001, bstar_per_earth_radius=1e-3)
    (update,) = updates_of(home, observe(low, day(0), day(2)), [2], low)
    window = {key: parse_time(time) for key, time in describe_update(update)["reentry"].items()}
    assert day(2) < window["earliest"] < window["time"] < window["latest"] < day(32)
    assert alerts_of(home, day(2))["decay"].code == "re-entry"
    assert alerts_of(home, day(40))["decay"].code == "re-entered"


def test_curves_finer_than_sgp4_are_not_rejected_for_it(data):
    (start,) = read_elements(data / "doppler/jason3-simulated/start.tle").sets
    link = phase_data.Link(bands_hz=(400.032e6,), step_s=2.0)
    passes = [
        DopplerPass(counts_of(phase).as_curve(None), replace(site, clock_sigma_s=1e-4))
        for phase, site in phase_data.simulate(two_way_data.jason3_orbit(data), 1, days=1, link=link)
        if len(phase) > 20
    ]
    correction = correct_elements(KnownOrbit(start), passes)
    assert correction.published and all(fit.used for fit in correction.decision.passes)
    assert correction.sigma_km(passes[-1].middle_utc_s) < 1


def test_a_neighbour_that_two_stations_hear_together_is_not_two_burns(data, tmp_path):
    """They do so on the last revolution but one of these days."""
    folder = unpack_jason3(data, "clocks-gps", tmp_path)
    said = Operator(tmp_path)(
        *("fit", "doppler", *folder.glob("2019-12-2[567]*.dat"), "--sites", folder / "sites.txt"),
        *("--elements", data / "doppler/jason3-simulated/start.tle", "--clock-sigma", 0.001),
    ).stderr
    assert said.count("Rejected") == 3 and "manoeuvre" not in said
