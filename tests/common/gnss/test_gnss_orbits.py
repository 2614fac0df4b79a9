from dataclasses import replace
from functools import cache

import msgpack
import numpy as np
import pytest

from central.twin.relay import MINSK
from common.arrays import norm, rms
from common.errors import InputError
from common.formats.gnss_files import read_gnss_orbits
from common.gnss.orbits import GnssOrbits, MissingOrbitsError
from common.gnss.relay_path import relay_paths
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.timescales import parse_time
from tests.relay_data import grace_gps, grace_passes, grace_tecu, grace_truth

MIXED, MIXED_SP3 = "ESBC00DNK_R_20201770000_01D_MN.rnx.gz", "GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"
JULY = parse_time("2010-07-01")


@pytest.fixture(scope="module")
def load(data):
    return cache(lambda *names: read_gnss_orbits([data / "gnss/navigation" / name for name in names]))


def on_grid(orbits, satellites, time_utc_s):
    return orbits.at(np.repeat(satellites, len(time_utc_s)), np.tile(time_utc_s, len(satellites)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("navigation", "sp3", "glonass", "limit_m"),
    [
        ("brdc1820.10n", "igs15904.sp3", False, 2.5),
        ("brdc1830.10n", "igs15905.sp3", False, 2.5),
        (MIXED, MIXED_SP3, False, 2.5),
        (MIXED, MIXED_SP3, True, 4.0),
        ("brdc0910.09g", "igl15253.sp3", True, 7.0),
    ],
)
def test_real_broadcast_orbits_and_clocks_agree_with_sp3(load, navigation, sp3, glonass, limit_m):
    precise = load(sp3)
    satellites = precise.satellites[(precise.satellites > 100) == glonass]
    time_utc_s = np.arange(*precise.precise[satellites[1]].time_utc_s[[0, -1]], 450.0)
    ours, true = (on_grid(each, satellites, time_utc_s) for each in (load(navigation), precise))
    fresh = true.known & (ours.sigma_m <= (3.3 if glonass else 1.4))
    apart = 1000 * (ours.state_itrf - true.state_itrf)[fresh]
    print(f"{navigation}: {rms(norm(apart[:, :3])):.2f} m RMS over {fresh.sum()} positions")
    assert fresh.sum() > 1500
    assert rms(norm(apart[:, :3])) < limit_m
    assert rms(norm(apart[:, 3:])) < 2e-3
    # Without relativity on either side this would be 4 m or more.
    assert np.std(SPEED_OF_LIGHT_M_S * (ours.clock_s - true.clock_s)[fresh]) < (2.5 if glonass else 1.4)
    assert rms(SPEED_OF_LIGHT_M_S * (ours.clock_rate - true.clock_rate)[fresh]) < 2e-3


@pytest.mark.parametrize(("name", "day"), [("brdc1820.10n", "2010-07-01"), ("brdc1830.10n", "2010-07-02")])
def test_the_wrong_g01_record_is_the_only_one_rejected(load, name, day):
    assert load(name).rejected == (f"G01 {day}T06:00:00",)
    assert not load(name).at(1, parse_time(f"{day}T06:00")).known.any()
    assert load(name, name).rejected == load(name).rejected


@pytest.mark.parametrize(
    "name", ["brdc3050.12n", "brdc0910.09g", MIXED, MIXED_SP3, "../grace-b/COD15942.EPH"]
)
def test_right_records_are_all_kept(load, name):
    assert load(name).rejected == ()


@pytest.mark.parametrize(("field", "change"), [("mean_anomaly", 1e-4), ("clock_s", 1e-5), ("root_a", -5000)])
@pytest.mark.parametrize("places", [[0], [5, 6], [-1]])
def test_spoilt_records_are_found(load, field, change, places):
    records = load("brdc3050.12n").gps.copy()
    records[field][np.flatnonzero(records["satellite"] == 5)[places]] += change
    assert [label[:3] for label in GnssOrbits.merge([GnssOrbits(records)]).rejected] == ["G05"] * len(places)


def test_a_lasting_step_of_a_clock_is_not_wrong(load):
    records = load("brdc3050.12n").gps.copy()
    records["clock_s"][np.flatnonzero(records["satellite"] == 5)[6:]] += 1e-5
    assert GnssOrbits.merge([GnssOrbits(records)]).rejected == ()


def test_a_spike_in_an_sp3_table_is_bridged(load):
    table = load("igs15904.sp3").precise[5]
    spiked = replace(
        table, position_itrf_km=table.position_itrf_km + 0.1 * (np.arange(len(table)) == 40)[:, None]
    )
    orbits = GnssOrbits.merge([GnssOrbits(precise={5: spiked})])
    assert orbits.rejected == ("G05 2010-07-01T10:00:00",)
    assert norm(orbits.at(5, table.time_utc_s[40]).state_itrf[0, :3] - table.position_itrf_km[40]) < 1e-4


def test_stale_records_state_an_honest_sigma(load):
    stale, true = load("brdc1820.10n"), load("igs15905.sp3")
    for hours in (3, 6, 20):
        ours, theirs = (each.at(true.satellites, JULY + 3600 * (22 + hours)) for each in (stale, true))
        both = ours.known & theirs.known
        # A range sees all of the radial error and a seventh of the rest, so it lies between these.
        ratio = 1000 * rms(norm(ours.state_itrf - theirs.state_itrf)[both] / ours.sigma_m[both])
        assert 1 < ratio < 8


def test_sp3_reaches_midnight_and_takes_group_delays_from_broadcast(load):
    one, two = load("igs15904.sp3"), load("igs15904.sp3", "igs15905.sp3", "brdc1820.10n")
    carried, true = (each.at(one.satellites[1:], JULY + 86_380) for each in (one, two))
    assert carried.known.sum() >= 30
    assert np.nanmax(norm(carried.state_itrf - true.state_itrf)) < 1e-3
    assert np.nanmax(true.sigma_m) < 1
    assert not carried.group_delay_s.any()
    assert 1e-9 < rms(true.group_delay_s) < 2e-8


def test_yuma_and_sem_almanacs_four_weeks_apart_agree(load):
    yuma, sem = (
        load(name).at(np.arange(1, 33), parse_time("2016-04-01")) for name in ("20160331.alm", "current.al3")
    )
    assert (yuma.known & sem.known).sum() >= 29
    assert np.nanmedian(norm(yuma.state_itrf - sem.state_itrf)) < 40
    # The clock's rate comes in steps of 3.6e-12, which is 9 µs in four weeks.
    assert np.nanmedian(np.abs(yuma.clock_s - sem.clock_s)) < 4.5e-6
    assert np.nanmin(sem.sigma_m) > 3 * np.nanmax(yuma.sigma_m)
    assert not load("20160331.alm").at(5, parse_time("2020-01-01")).known.any()


def test_a_day_with_no_orbits_is_named_with_what_there_is(load):
    orbits = load("brdc1820.10n")
    orbits.require(JULY, JULY + 86_000, sigma_m=5)
    assert orbits.covers(JULY + 2e5, JULY + 2.1e5)
    with pytest.raises(MissingOrbitsError, match=r"good to 5 m for 2010-07-03 .* from 2010-07-01 00:00"):
        orbits.require(JULY + 2e5, JULY + 2.1e5, sigma_m=5)
    assert not GnssOrbits().covers(JULY, JULY + 1)


@pytest.mark.slow
def test_a_trimmed_plain_copy_gives_the_same_answers(load):
    whole, start = load(MIXED, MIXED_SP3, "20160331.alm"), parse_time("2020-06-25T22:30")
    packed = msgpack.packb(whole.between(start, start + 7200).to_plain())
    assert len(packed) < 40_000
    copy, time_utc_s = GnssOrbits.from_plain(msgpack.unpackb(packed)), start + np.linspace(0, 7200, 13)
    ours, true = (on_grid(each, whole.satellites, time_utc_s) for each in (copy, whole))
    np.testing.assert_allclose(ours.state_itrf, true.state_itrf, rtol=0, atol=1e-6)
    np.testing.assert_allclose(ours.clock_s, true.clock_s, rtol=0, atol=1e-13)
    assert copy.glonass_channel(102) == -4


@pytest.mark.parametrize("change", [{"gps": b"x"}, {"precise": 5}, {"version": 2}, {"almanac": None}])
def test_damaged_plain_data_is_refused(load, change):
    with pytest.raises(InputError):
        GnssOrbits.from_plain(load("brdc1820.10n").to_plain() | change)


def test_the_relay_path_explains_ranges_simulated_elsewhere(data):
    left_m = []
    for each in grace_passes(data):
        ranges, time_utc_s = each.ranges, each.ranges.time_utc_s
        gps, states = grace_gps(data).at(ranges.prn, time_utc_s), grace_truth(data).states_itrf(time_utc_s)
        content = (
            40.308e16 * np.array([grace_tecu(data)[time] for time in time_utc_s]) / ranges.frequency_hz**2
        )
        left_m += list(ranges.range_m - relay_paths(gps, each.site, time_utc_s, states).range_m - content)
    assert np.mean(left_m) == pytest.approx(1267.7, abs=1.0)
    assert np.std(left_m) == pytest.approx(25, abs=0.6)


def test_path_rates_are_the_derivatives_of_the_lengths(data):
    ranges = grace_passes(data)[0].ranges
    gps = grace_gps(data).at(ranges.prn, ranges.time_utc_s)
    before, now, after = (
        relay_paths(
            gps,
            MINSK,
            ranges.time_utc_s + shift_s,
            grace_truth(data).states_itrf(ranges.time_utc_s + shift_s),
        )
        for shift_s in (-0.5, 0, 0.5)
    )
    np.testing.assert_allclose(after.range_m - before.range_m, now.range_rate_m_s, atol=0.5)
    cycles = (
        1575.42e6 * (after.uplink_m - before.uplink_m) + 4e8 * (after.downlink_m - before.downlink_m)
    ) / SPEED_OF_LIGHT_M_S
    np.testing.assert_allclose(now.carrier_doppler_hz(4e8), -cycles, atol=2)
