import csv
import io
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import InputError
from common.formats.curve_files import CURVE_FORMATS, format_curves, read_curves
from common.observations.doppler import FLAG_FROM_VELOCITY, VELOCITY_CARRIER_HZ, DopplerCurve
from common.protocol.codec import encode_pass
from common.sites import Site, find_site
from common.timescales import format_time, parse_time

CARRIER_HZ = 145_880_000
TIME_UTC_S = parse_time("2020-04-13T08:44:03.25") + 10.0 * np.arange(41)
RANGE_RATE_KM_S = np.round(6.5 * np.tanh(np.linspace(-2, 2, 41)), 6)
FREQUENCY_HZ = np.round(CARRIER_HZ * (1 - RANGE_RATE_KM_S / SPEED_OF_LIGHT_KM_S), 3)
CURVE = DopplerCurve(TIME_UTC_S, FREQUENCY_HZ)
SITE = Site("Minsk", 53.9, 27.57, 220, 4)


@pytest.fixture
def read(tmp_path):
    def read_content(text):
        (tmp_path / "input").write_text(text, encoding="utf-8")
        return read_curves(tmp_path / "input")

    return read_content


def rows(template, ahead_s=0.0):
    return [
        template.format(
            iso=format_time(utc_s + ahead_s, 2, ""),
            clock=format_time(utc_s, 2, "")[11:],
            unix=utc_s,
            mjd=utc_s / 86_400 + 40_587,
            hz=hz,
            mhz=hz / 1e6,
            offset=hz - CARRIER_HZ,
            km_s=km_s,
            m_s=km_s * 1000,
            approach=-km_s * 1000,
        )
        for utc_s, hz, km_s in zip(TIME_UTC_S, FREQUENCY_HZ, RANGE_RATE_KM_S, strict=True)
    ]


def table(header, template, ahead_s=0.0):
    return "\n".join([header, *rows(template, ahead_s)]) + "\n"


def tdm(metadata, template, ahead_s=0.0):
    header = (
        "CCSDS_TDM_VERS = 2.0\nMETA_START\nTIME_SYSTEM = UTC\nPARTICIPANT_1 = 32789\nPARTICIPANT_2 = 'Minsk'"
    )
    return (
        table(f"{header}\nPATH = 1,2\n{metadata}\nMETA_STOP\nDATA_START", template, ahead_s) + "DATA_STOP\n"
    )


SPELLINGS = {
    "strf": table("", "{mjd:.9f}\t{hz}\t1.0\t0004"),
    "strf with commas": table("Pass 1", "{mjd:.9f} {hz} 1.0 4").replace(".", ","),
    "strf as csv": table("", "{mjd:.9f},{hz},1.0,4"),
    "strf under a comment": table("# MJD frequency flux site", "{mjd:.9f}\t{hz}\t1.0\t4"),
    "strf under a short comment": table("# time frequency", "{mjd:.9f} {hz} 1.0 4"),
    "strf under a list": table("# time, frequency\n2020-04-13 08:44 pass", "{mjd:.9f} {hz} 1.0 4"),
    "values in title": table("Station,Minsk,Date,2020-04-13,Satellite,X\ntime,freq", "{iso},{hz}"),
    "csv": table("time,frequency_hz", "{iso}Z,{hz}"),
    "no header": table("", "{iso}Z,{hz}"),
    "title": table("Time and frequency, pass 1\n,,\nTIME (UTC),Frequency [MHz],note\n", "{iso},{mhz:.9f},"),
    "units row": table("time\tfreq\nUTC\tMHz", "{iso}\t{mhz:.9f}"),
    "unit in cells": table("time,freq", "{iso},{mhz:.9f} MHz"),
    "note on two lines": table("time,note,freq", '{iso},"one\ntwo",{hz}') + "Total,,1\n",
    "mhz unsaid": table("unix,freq", "{unix},{mhz:.9f}"),
    "russian": table("Дата;Время;Частота, МГц", "13/04/2020;{clock};{mhz:.9f}").replace(".", ","),
    "blanks": table("# date time frequency (Hz)", "2020-04-13 {clock}  {hz}"),
    "blanks, one time column": table("time frequency", "2020-04-13 {clock}  {hz}"),
    "zone": table("Time (UTC+3),ReceivedFrequencyHz", '{iso},"{hz:,.3f}"', 10_800),
    "offset": table("time,doppler_hz,carrier_mhz", "{iso},{offset:.3f},145.88"),
    "tuned frequency": table("time,frequency,doppler", "{iso},145880000,{offset:.3f}"),
    "carrier in title": table("# Carrier: 145.88 MHz\ntime,doppler", "{iso},{offset:.3f}"),
    "range rate": table("time,range_rate_km_s,carrier_hz", "{iso},{km_s},145880000"),
    "tdm": tdm("FREQ_OFFSET = 145880000", "RECEIVE_FREQ_2 = {iso} {offset:.3f}"),
    "tdm in tai": tdm("TIME_SYSTEM = TAI", "RECEIVE_FREQ = {iso} {hz}", 37),
    "tdm end": tdm("INTEGRATION_INTERVAL = 10 [s]\nINTEGRATION_REF = END", "RECEIVE_FREQ = {iso} {hz}", 5),
    "tdm start": tdm("INTEGRATION_INTERVAL = 4\nINTEGRATION_REF = START", "RECEIVE_FREQ = {iso} {hz}", -2),
    "tdm correction": tdm(
        "CORRECTION_RECEIVE = 145880000\nCORRECTIONS_APPLIED = NO", "RECEIVE_FREQ = {iso} {offset:.3f}"
    ),
    "tdm velocity": tdm("", "TRANSMIT_FREQ_1 = {iso} 145880000\nDOPPLER_INSTANTANEOUS = {iso} {km_s}"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_bytes(read, name):
    (labelled,) = read(SPELLINGS[name])
    assert encode_pass(labelled.curve) == encode_pass(CURVE)


def test_unsorted_and_repeated_rows(read):
    lines = ["time,freq", *rows("{iso},{hz}")]
    (labelled,) = read("\n".join(lines[:1] + lines[::-1] + lines[:9]))
    assert encode_pass(labelled.curve) == encode_pass(CURVE)


@pytest.mark.parametrize(
    "text",
    [
        table("time,range_rate_km_s", "{iso},{km_s}"),
        table("time,Radial velocity (m/s)", "{iso},{m_s:.3f}"),
        table("time,radial_velocity_m_s", "{iso},{approach:.3f}"),
        table("time,velocity", "{iso},{approach:.3f}"),
        table("time,velocity", "{iso},{km_s}"),
        tdm("", "DOPPLER_INTEGRATED = {iso} {km_s}"),
    ],
    ids=["km/s", "m/s", "approaching", "m/s unsaid", "km/s unsaid", "tdm"],
)
def test_velocity_in_any_sign_and_unit(read, text):
    curve = read(text)[0].curve
    assert curve.flags == (FLAG_FROM_VELOCITY,)
    assert curve.frequency_hz == pytest.approx(FREQUENCY_HZ * VELOCITY_CARRIER_HZ / CARRIER_HZ, abs=0.003)
    assert encode_pass(read(format_curves([(curve, SITE)], 1, "tdm"))[0].curve) == encode_pass(curve)


def test_a_slowly_falling_range_rate_keeps_its_sign(read):
    text = "time,range_rate_km_s\n2020-04-13T08:00:01,0.1\n2020-04-13T08:10:01,-0.1"
    assert np.diff(read(text)[0].curve.frequency_hz) > 0


def test_sigma_follows_velocity_into_hertz(read):
    curve = read(table("time,range_rate_m_s,sigma,C/N0 (dB-Hz)", "{iso},{m_s},3,41.5"))[0].curve
    assert curve.sigma_hz == pytest.approx(4.0028, abs=2e-4)
    assert set(curve.cn0_dbhz) == {41.5}


def test_passes_are_split_by_station_gap_and_band(read):
    lines = rows("{iso},A,{hz}") + rows("{iso},B,{hz}") + rows("{iso},A,3{hz}") + rows("{iso},A,{hz}", 6000)
    curves = read("\n".join(["time,station,freq", *lines]))
    found = [(one.station, one.line, len(one.curve)) for one in curves]
    assert found == [("A", 2, 41), ("A", 84, 41), ("B", 43, 41), ("A", 125, 41)]


def test_a_pass_runs_on_across_tdm_segments(read):
    lines = SPELLINGS["tdm"].splitlines(keepends=True)
    (labelled,) = read("".join([*lines[:20], "DATA_STOP\n", *lines[1:9], *lines[20:]]))
    assert encode_pass(labelled.curve) == encode_pass(CURVE)


def test_absurd_points_are_left_out_with_a_warning(read, caplog):
    wild = [f"2020-04-13T08:45:00,{value}" for value in ("0", "-5", "1e300", "NaN", "", "9.9e8")]
    (labelled,) = read(SPELLINGS["csv"] + "\n".join(wild))
    assert encode_pass(labelled.curve) == encode_pass(CURVE)
    assert "line 43: left out 6" in caplog.text


def test_a_wild_point_near_the_band_is_left_to_the_fit(read):
    assert [len(one.curve) for one in read(SPELLINGS["csv"] + "2020-04-13T08:45:00,145930000")] == [42]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("time,doppler_hz", "{iso},{offset}"), "line 1: .*no carrier"),
        (table("time,frequency", "{iso},{offset}"), "line 2: .*offsets need their carrier"),
        (table("time,range_rate_km_s", "{iso},{m_s}"), "line 1: .*are they m/s"),
        (table("time,velocity", "{iso},1.5"), "line 1: .*m/s or km/s"),
        (table("time,freq,freq", "{iso},{hz},{hz}"), "line 1: has two columns"),
        (table("time (local),freq", "{iso},{hz}"), "line 2: time zone"),
        (table("time,freq", "2020-04-13 08:44,{hz}"), "line 2: .*lost their seconds"),
        (table("time,freq", "{iso},1.46E+08"), "line 2: .*lost its digits"),
        (SPELLINGS["csv"] + "2020-04-13T08:45:00,abc", "line 43: frequency 'abc' is not a number"),
        (SPELLINGS["strf"] + "58952.37 1458", "line 43: has 2 values"),
        ("58952.37 14587x000 1.0 4" + SPELLINGS["strf"], "line 1: frequency"),
        ("5895x.37 145870000 1.0 4" + SPELLINGS["strf"], "line 1: .*not a time"),
        ("time,freq\n", "line 1: has a header but no rows"),
        (SPELLINGS["tdm"].removesuffix("DATA_STOP\n"), "line 2: .*cut short"),
        (tdm("TIME_SYSTEM = MET", "RECEIVE_FREQ = {iso} {hz}"), "line 7: time system"),
    ],
    ids=lambda value: value if value.startswith("line") else "",
)
def test_bad_input_is_named(read, text, message):
    with pytest.raises(InputError, match=f"input, {message}"):
        read(text)


@pytest.mark.parametrize("format", CURVE_FORMATS)
def test_real_curves_keep_their_id_through_an_export(data, read, format):
    paths = [data / "doppler/delfi-c3/2020-04-01T175903.dat", *data.glob("doppler/fox-1d/*161201*.csv")]
    curves = [read_curves(path)[0].curve for path in reversed(paths)]
    reread = read(format_curves([(curve, SITE) for curve in curves], 32789, format))
    assert [encode_pass(one.curve) for one in reread] == [encode_pass(curve) for curve in curves]
    assert find_site([SITE], reread[0].station) is SITE


def test_real_strf_files_agree_with_numpy(data):
    paths = list(data.glob("doppler/**/*.dat"))
    assert len(paths) >= 42
    for path in paths:
        (labelled,) = read_curves(path)
        mjd, frequency_hz, _, site = np.unique(np.loadtxt(path), axis=0).T
        assert np.abs(labelled.curve.time_utc_s - (mjd - 40_587) * 86_400).max() < 6e-5
        assert np.abs(np.sort(labelled.curve.frequency_hz) - np.sort(frequency_hz)).max() < 6e-4
        assert int(labelled.station) == site[0]


def test_fox_1d_gives_its_measured_frequency(data):
    (labelled,) = read_curves(next(data.glob("doppler/fox-1d/*161201*.csv")))
    assert (len(labelled.curve), labelled.station) == (3197, None)
    assert labelled.curve.frequency_hz[0] == 145_882_239.968


@pytest.mark.parametrize("suffix", ["txt", "xml"])
def test_the_standards_one_way_example(data, suffix):
    (labelled,) = read_curves(data / f"ccsds/orekit/TDMExample2.{suffix}")
    assert (labelled.station, labelled.satellite, len(labelled.curve)) == ("DSS-25", "yyyy-nnnA", 6)
    assert labelled.curve.frequency_hz[1] == pytest.approx(32_021_035_200 - 371.1568, abs=1e-3)
    assert format_time(labelled.curve.start_utc_s, 4) == "2005-06-08T17:40:59.9999Z"


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("ccsds/ccsds-ndm/tdm*", "two-way"),
        ("ccsds/orekit/TDMExample[68].*", "two-way"),
        ("ccsds/orekit/TDMExample[14]*", "no RECEIVE_FREQ"),
        ("ccsds/orekit/TDM*Sequential*", "time of transmission"),
        ("ccsds/orekit/TDM*SingleDiff*", "differenced"),
        ("angles/astrianet/*.tdm", "ANGLE_1"),
        ("ccsds/oem/*.oem", "CCSDS OEM"),
    ],
)
def test_other_public_messages_are_refused_for_their_reason(data, pattern, cause):
    paths = list(data.glob(pattern))
    assert paths
    for path in paths:
        with pytest.raises(InputError, match=cause):
            read_curves(path)


def test_ccsds_ndm_reads_the_tdm():
    curve = replace(CURVE, cn0_dbhz=np.full(41, 40.5))
    segments = ccsds_ndm.from_str(format_curves([(curve, SITE)] * 2, 32789, "tdm")).body.segments
    assert [segment.metadata.participant_2 for segment in segments] == ["32789"] * 2
    observations = segments[0].data.observations[::2]
    assert [one.value for one in observations] == FREQUENCY_HZ.tolist()
    assert [parse_time(one.epoch) for one in observations] == TIME_UTC_S.tolist()


def test_strf_rows_have_nine_decimals_and_fit_80_columns():
    curve = replace(CURVE, frequency_hz=FREQUENCY_HZ * 200, strength=np.full(41, -1e-100 / 3))
    lines = format_curves([(curve, SITE)], 1, "strf").splitlines()
    assert lines[0].startswith("58952.363926505 ") and max(map(len, lines)) < 80


def test_a_station_name_is_no_formula_in_csv(read):
    site = Site('=HYPERLINK("x"); a, b', 0, 0, 0)
    text = format_curves([(CURVE, site)], 1, "csv")
    assert next(csv.DictReader(io.StringIO(text)))["station"] == f"'{site.name}"
    assert read(text)[0].station == site.name
