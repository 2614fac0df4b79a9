"""The whole fit: real GRACE-B against its precise orbit, then the twin's high orbits."""

from dataclasses import replace

import numpy as np
import pytest

from central.determination.fits import fit_kind, observations_of
from central.dynamics.force_model import Force, ForceTerm
from central.estimation.gnss.cautions import cautions
from central.estimation.numerical.start import orbit_from_state
from central.measurements.pseudorange import GLONASS_BIAS
from central.twin.constellation import glonass_constellation, gps_constellation
from central.twin.receivers import Receiver, geostationary
from common.constants import DAY_S
from common.errors import InputError, OrbeaconError
from common.formats.element_files import read_elements
from common.formats.gnss_files import read_gnss_orbits
from common.gnss.orbits import MissingOrbitsError
from common.observations.observation import ON_BOARD
from common.timescales import parse_time
from tests.central.estimation.gnss import scenes
from tests.central.estimation.gnss.scenes import START
from tests.fits import fit_gnss

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def grace(data):
    return scenes.Grace(data)


def test_three_real_hours_of_all_satellites(grace):
    fit = fit_gnss(grace.hours(0, 3), grace.orbits)
    error_m, sigma_m = grace.error_and_sigma_m(fit.estimate)
    assert error_m < min(1.0, sigma_m) and sigma_m < 3
    assert len(fit.stream.places) == len(fit.stream.launches) > 60


@pytest.mark.parametrize("in_tags", [True, False])
def test_two_satellites_with_a_gap_and_a_drifting_clock_need_no_start(grace, in_tags):
    fit = fit_gnss(scenes.thin_and_spoil(grace.hours(6, 9), in_tags), grace.orbits)
    assert grace.error_and_sigma_m(fit.estimate)[0] < 3
    assert fit.observable.true_tags is not in_tags
    time_utc_s, clock_s = fit.clocks
    assert clock_s == pytest.approx(2e-3 + 1e-7 * (time_utc_s - time_utc_s[0]), abs=1.1e-6)


def test_one_band_with_wild_ranges_and_elements_half_a_revolution_off(grace):
    elements = read_elements(grace.folder / "grace_catalog20100728.tle").sets[1]
    ranges = scenes.with_wild(scenes.one_band(scenes.thin_and_spoil(grace.hours(15, 18))), 0.1)
    fit = fit_gnss(ranges, grace.orbits, replace(elements, mean_anomaly_deg=200.0))
    assert grace.error_and_sigma_m(fit.estimate)[0] < 4
    assert 0.05 < 1 - fit.kept.mean() < 0.25


def test_a_satellite_that_is_a_millisecond_wrong_does_no_harm(grace):
    ranges = scenes.one_band(grace.hours(10, 11))
    wrong_m = 299_792.458 * (ranges.satellite == ranges.satellite[0])
    fit = fit_gnss(replace(ranges, range_m=ranges.range_m + wrong_m), grace.orbits)
    assert grace.error_and_sigma_m(fit.estimate)[0] < 3


def test_the_daily_updates_calls_bridge_a_long_gap(grace):
    pieces = [grace.hours(13.9, 14.1), grace.hours(2, 2.2)]
    fit, _ = fit_kind("gnss", observations_of((each, ON_BOARD, "") for each in pieces), None, grace.orbits)
    observable = fit.observable
    error_m, sigma_m = grace.error_and_sigma_m(fit.estimate)
    assert error_m < min(30, 3 * sigma_m)
    is_early = observable.true_time_utc_s(None) < pieces[0].start_utc_s
    assert np.array_equal(observable.piece_of_point(pieces), is_early)


def test_data_that_fixes_no_orbit_is_refused_with_its_reason(grace):
    with pytest.raises(OrbeaconError, match="fix no orbit"):
        fit_gnss(scenes.at_a_time(grace.hours(5, 5.04), 2), grace.orbits)
    with pytest.raises(OrbeaconError, match="never hears two"):
        fit_gnss(scenes.at_a_time(grace.hours(5, 6), 1), grace.orbits)
    with pytest.raises(MissingOrbitsError, match="2010-07-27"):
        fit_gnss(grace.hours(5, 6), glonass_constellation(START, START + 3600))
    ranges = grace.hours(5, 6)
    with pytest.raises(InputError, match="31 days"):
        fit_gnss(
            replace(ranges, time_utc_s=1000 * ranges.time_utc_s - 999 * ranges.start_utc_s), grace.orbits
        )


def test_real_broadcast_orbits_fit_ranges_made_from_real_precise_ones(data):
    folder, start_utc_s = data / "gnss" / "navigation", parse_time("2020-06-25T02:00")
    precise = read_gnss_orbits([folder / "GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"])
    truth = orbit_from_state(start_utc_s, np.array([6900.0, 0, 0, 0, 1.0, 7.45]))
    ranges = Receiver(truth, precise, two_bands=True).pseudoranges(start_utc_s, start_utc_s + 3000, 10)
    fit = fit_gnss(ranges, read_gnss_orbits([folder / "ESBC00DNK_R_20201770000_01D_MN.rnx.gz"]))
    assert scenes.error_and_sigma_m(fit.estimate, truth)[0] < 2
    assert fit.solution.shared[GLONASS_BIAS][0] == pytest.approx(Receiver.glonass_bias_m, abs=4)


def test_a_geostationary_orbit_from_glonass_alone_with_no_start():
    truth, orbits = geostationary(START - 7200, 70), glonass_constellation(START, START + DAY_S)
    ranges = Receiver(truth, orbits).pseudoranges(START, START + DAY_S, 20)
    error_m, sigma_m = scenes.error_and_sigma_m(fit_gnss(ranges, orbits).estimate, truth)
    assert error_m < min(80, 3 * sigma_m)


@pytest.mark.parametrize(
    ("burn_m_s", "minute", "codes"),
    [
        (0, 45, []),
        (0.1, 77, ["stretches-left-out"]),
        (0.1, 13, ["ranges-strained"]),
    ],
)
def test_a_manoeuvre_in_the_arc_is_warned_of(burn_m_s, minute, codes):
    truth = orbit_from_state(START, np.array([6900.0, 0, 0, 0, 1.0, 7.45]))
    burn = ForceTerm(Force.ALONG, burn_m_s / 10, False, START + 60 * minute, START + 60 * minute + 10)
    truth, orbits = (
        replace(truth, forces=replace(truth.forces, terms=(burn,))),
        gps_constellation(START, START + 7200),
    )
    ranges = Receiver(truth, orbits, two_bands=True).pseudoranges(START, START + 5400, 40)
    warnings = cautions(fit_gnss(ranges, orbits), ranges)
    assert [warning.code for warning in warnings] == codes
