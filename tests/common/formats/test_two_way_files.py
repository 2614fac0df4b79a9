"""Two-way range and range rate in a TDM."""

import numpy as np
import pytest
from ccsds_ndm import from_str

from common.errors import InputError
from common.formats.observation_files import format_observations, read_any_observations, read_observations
from common.observations.kinds import kind_of
from common.observations.two_way import FLAG_TRANSMIT_TIME
from common.protocol.codec import encode_pass
from common.sites import Site
from common.timescales import parse_time

START_UTC_S = parse_time("2020-03-01T12:00:00")
HALF_LIGHT_M_S = 299_792_458 / 2
RANGES = {"RANGE": (1500.0, 1450.5)}
RATES = {"DOPPLER_INTEGRATED": (-5.0, -4.9)}
ANGLES = {"ANGLE_1": (10.0, 11.0), "ANGLE_2": (20.0, 21.0)}


def segment(records, **metadata):
    usual = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "Minsk", "PARTICIPANT_2": 7, "PATH": "1,2,1"}
    lines = [f"{keyword} = {value}" for keyword, value in (usual | metadata).items()]
    lines += ["META_STOP", "DATA_START"]
    for keyword, values in records.items():
        lines += [f"{keyword} = 2020-03-01T12:00:{10 * row:02} {value}" for row, value in enumerate(values)]
    return "\n".join(["META_START", *lines, "DATA_STOP", ""])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pass.tdm"


@pytest.fixture
def read(path):
    def read(*segments):
        path.write_text("CCSDS_TDM_VERS = 2.0\n" + "".join(segments))
        return read_any_observations(path, None)

    return read


@pytest.mark.parametrize(
    ("records", "metadata", "range_m", "modulus_m"),
    [
        (RANGES, {}, 1.5e6, 0),
        (RANGES, {"RANGE_MODULUS": 2e23}, 1.5e6, 0),
        ({"RANGE": [12.0]}, {"RANGE_MODULUS": 18.75}, 12e3, 18_750),
        ({"RANGE": [0.01]}, {"RANGE_UNITS": "s", "RANGE_MODULUS": 0.1}, 1_498_962.29, 14_989_622.9),
        (RANGES, {"CORRECTION_RANGE": -2, "CORRECTIONS_APPLIED": "NO"}, 1.498e6, 0),
        (RANGES, {"CORRECTION_RANGE": -2, "CORRECTIONS_APPLIED": "YES"}, 1.5e6, 0),
        # A range unit is two cycles in the S band, and 749/221 times as many in the X band.
        ({"RANGE": [1.05e7], "TRANSMIT_FREQ_1": [2.1e9]}, {"RANGE_UNITS": "RU"}, 1_498_962.29, 0),
        ({"RANGE": [1.05e7], "TRANSMIT_FREQ_1": [2.1e9 * 749 / 221]}, {"RANGE_UNITS": "RU"}, 1_498_962.29, 0),
    ],
)
def test_ranges_are_half_the_round_trip_in_metres(read, records, metadata, range_m, modulus_m):
    (found,) = read(segment(records, **metadata))
    assert (found.station, found.satellite_number, found.measured.start_utc_s) == ("Minsk", 7, START_UTC_S)
    assert (found.measured.range_m[0], found.measured.modulus_m) == pytest.approx((range_m, modulus_m), 1e-10)


def test_the_uplink_of_range_units_may_have_its_own_segment(read):
    uplink = segment({"TRANSMIT_FREQ_1": [2.1e9]}, PATH="1,2")
    (found,) = read(uplink, segment({"RANGE": [1.05e7]}, RANGE_UNITS="RU"))
    assert found.measured.range_m[0] == pytest.approx(0.01 * HALF_LIGHT_M_S, 1e-10)


@pytest.mark.parametrize(("reference", "shift_s"), [("RECEIVE", -0.008), ("TRANSMIT", 0.007)])
def test_delays_are_kept_and_move_the_time(read, reference, shift_s):
    delays = {
        "TRANSMIT_DELAY_1": 1e-3,
        "RECEIVE_DELAY_1": 2e-3,
        "TRANSMIT_DELAY_2": 4e-3,
        "RECEIVE_DELAY_2": 8e-3,
    }
    ranges = read(segment(RANGES, TIMETAG_REF=reference, **delays))[0].measured
    assert (ranges.delay_s, ranges.start_utc_s - START_UTC_S) == pytest.approx((0.015, shift_s), abs=1e-6)
    assert (FLAG_TRANSMIT_TIME in ranges.flags) == (reference == "TRANSMIT")


def test_a_count_is_timed_at_its_middle_and_the_station_is_where_the_path_begins(read):
    (found,) = read(segment(RATES, INTEGRATION_INTERVAL=10, INTEGRATION_REF="END", PATH="2,1,2"))
    assert (found.station, found.satellite) == ("7", "Minsk")
    rates = found.measured
    assert (rates.start_utc_s - START_UTC_S, rates.count_s, rates.rate_m_s[0]) == (-5, 10, -5000)


def test_every_kind_of_a_file_is_read_with_no_warning(read, path, caplog):
    found = read(segment(RANGES | RATES | ANGLES, ANGLE_TYPE="AZEL"), segment(RATES, PATH="2,1"))
    kinds = sorted(kind_of(labelled.measured) for labelled in found)
    assert kinds == ["angles", "doppler", "two-way-range", "two-way-rate"] and not caplog.text
    assert len(read_observations(path, ["two-way-range", "two-way-rate"], None)) == 2
    assert "`import angles` and `import doppler`" in caplog.text


def test_unsupported_ranges_cost_the_angles_nothing_but_damaged_ones_stop_the_file(read, caplog):
    (found,) = read(segment(RANGES | ANGLES, ANGLE_TYPE="AZEL", PATH="3,2,1"))
    assert kind_of(found.measured) == "angles" and "line 6: PATH '3,2,1'" in caplog.text
    with pytest.raises(InputError, match="RANGE"):
        read(segment({"RANGE": ["15x0"]} | ANGLES, ANGLE_TYPE="AZEL"))


@pytest.mark.parametrize(
    ("records", "metadata", "cause", "shown"),
    [
        (RANGES, {"PATH": "2,1"}, "not two-way", "PATH"),
        (RANGES, {"PATH": "1,2,3"}, "not two-way", "PATH"),
        (RANGES, {"MODE": "SINGLE_DIFF"}, "differenced", "MODE"),
        (RANGES, {"RANGE_MODE": "ONE_WAY"}, "ONE_WAY", "RANGE_MODE"),
        (RANGES, {"RANGE_UNITS": "miles"}, "not km, s or RU", "RANGE_UNITS"),
        (RANGES, {"RANGE_UNITS": "RU"}, "TRANSMIT_FREQ", "RANGE_UNITS"),
        (RANGES | {"TRANSMIT_FREQ_1": [2.1e9, 2.1001e9]}, {"RANGE_UNITS": "RU"}, "steady", "RANGE_UNITS"),
        (RANGES, {"RANGE_UNITS": "s"}, "beyond the Moon", "1500"),
        ({"RANGE": [0.01]}, {}, "too short", "0.01"),
        (RANGES, {"RANGE_MODULUS": -1}, "modulus", "RANGE_MODULUS"),
        (RANGES, {"CORRECTION_RANGE": 1}, "CORRECTIONS_APPLIED", "CORRECTION_RANGE"),
        (RANGES, {"RECEIVE_DELAY_2": -1}, "between 0 and", "RECEIVE_DELAY_2"),
        (RANGES, {"TIMETAG_REF": "BOUNCE"}, "not RECEIVE or TRANSMIT", "TIMETAG_REF"),
        ({"DOPPLER_INSTANTANEOUS": [5000]}, {}, "km/s", "5000"),
        (RATES, {"INTEGRATION_INTERVAL": 3600}, "between 0 and 600", "INTEGRATION_INTERVAL"),
        ({"RANGE": ["NaN"]}, {}, "lacks its value", "NaN"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(read, path, records, metadata, cause, shown):
    with pytest.raises(InputError, match=cause) as caught:
        read(segment(records, **metadata))
    assert caught.value.source == str(path)
    assert shown in path.read_text().splitlines()[caught.value.line - 1]


def test_written_passes_come_back_with_their_ids_and_another_library_reads_them(read, path):
    passes = read(
        segment(RANGES, RANGE_MODULUS=2000, RECEIVE_DELAY_1=1.5e-6),
        segment({"RANGE": [0.0123456789]}, RANGE_UNITS="s", TIMETAG_REF="TRANSMIT", TRANSMIT_DELAY_2=2e-5),
        segment(RATES, INTEGRATION_INTERVAL=10, INTEGRATION_REF="START"),
        segment({"DOPPLER_INSTANTANEOUS": [1.2345678912]}),
    )
    text = format_observations([(found.measured, Site("Minsk", 54, 27, 200)) for found in passes], 7, None)
    path.write_text(text)
    again = read_any_observations(path, None)
    assert [encode_pass(found.measured) for found in again] == [
        encode_pass(found.measured) for found in passes
    ]
    assert len(from_str(text).body.segments) == 4


def test_the_standards_example_in_kvn_and_xml(data):
    kvn, xml = (
        read_observations(data / f"ccsds/orekit/TDMExample8.{suffix}", ["two-way-rate"], None)
        for suffix in ("txt", "xml")
    )
    assert [encode_pass(found.measured) for found in kvn] == [encode_pass(found.measured) for found in xml]
    first = next(found.measured for found in kvn if found.station == "HBSTK")
    assert first.start_utc_s == parse_time("2007-08-29T07:00:01.5")
    np.testing.assert_equal(first.rate_m_s, [-1498.776048])
