"""Files as Gpredict, SatNOGS, Space-Track, STRF and other programs write them."""

import gzip
import json

import numpy as np
import pytest
from sgp4.io import fix_checksum

from common.errors import InputError
from common.formats.angle_files import read_angles
from common.formats.curve_files import read_curves
from common.formats.element_files import read_elements
from common.formats.ephemeris_files import parse_ephemerides
from common.formats.observation_files import read_any_observations
from common.formats.satnogs.records import read_records
from common.formats.site_files import format_sites, read_sites
from common.formats.tle import format_tle
from common.sites import Site
from common.timescales import format_time, parse_time

LINE1 = fix_checksum("1 90777U 23174BC  24110.25000579  .00002100  00000-0  11000-3 0  999")
LINE2 = fix_checksum("2 90777  97.4800 185.2000 0011000  70.0000 290.0000 15.17000000  230")
START_UTC_S = parse_time("2024-04-19T06:00:00")
TIMES_S = np.arange(0, 600, 10.0)
OFFSETS_HZ = np.round(-9000 * np.tanh((TIMES_S - 300) / 90), 1)


@pytest.fixture
def file(tmp_path):
    def file(content, name="input"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return file


def catalogue_record(**changes):
    fields = {
        "OBJECT_NAME": "MYSAT", "NORAD_CAT_ID": "90777", "INTLDES": "23174BC",
        "EPOCH": "2024-04-19 06:00:00", "EPOCH_MICROSECONDS": "500256", "MEAN_MOTION": "15.17",
        "ECCENTRICITY": "0.0011", "INCLINATION": "97.48", "RA_OF_ASC_NODE": "185.2",
        "ARG_OF_PERICENTER": "70", "MEAN_ANOMALY": "290", "BSTAR": "0.00011", "MEAN_MOTION_DOT": "2.1e-05",
        "REV_AT_EPOCH": "230", "TLE_LINE1": LINE1, "TLE_LINE2": LINE2,
    }  # fmt: skip
    return {key: value for key, value in (fields | changes).items() if value is not None}


def as_csv(record):
    return ",".join(record) + "\n" + ",".join(f'"{value}"' for value in record.values())


def as_xml(record):
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in record.items())
    return f'<?xml version="1.0"?>\n<xml><item>{tags}</item><item>{tags}</item></xml>'


ONLY_LINES = {"TLE_LINE0": "0 MYSAT", "TLE_LINE1": LINE1, "TLE_LINE2": LINE2}
ELEMENT_FILES = {
    "Gpredict": f"[Satellite]\nVERSION=1.1\nNAME=MYSAT\nNICKNAME=MS-1\nTLE1={LINE1}\nTLE2={LINE2}\nSTATUS=0",
    "Gpredict's list": f"[90777]\nNICKNAME=MYSAT\nTLE1={LINE1}\nTLE2={LINE2}\n",
    "SatNOGS": json.dumps([{"tle0": "0 MYSAT\0", "tle1": LINE1, "tle2": LINE2, "norad_cat_id": 98000}]),
    **{
        f"Space-Track {form.__name__} {index}": form(record)
        for form in (json.dumps, as_csv, as_xml)
        for index, record in enumerate(
            [
                catalogue_record(),
                catalogue_record(TLE_LINE1=None, TLE_LINE2=None),
                catalogue_record(EPOCH_MICROSECONDS=None),
                catalogue_record(EPOCH="2024-04-19T06:00:00.500256"),
                ONLY_LINES,
            ]
        )
    },
    "lines in JSON": json.dumps({"name": "MYSAT", "line1": LINE1, "line2": LINE2}),
    "on one line": f"MYSAT {LINE1} {LINE2}",
    "on one line, twice and squeezed": " ".join(f"MYSAT {LINE1} {LINE2}".split() * 2),
    "named above a quotation": f"Try this.\n\nMYSAT\n> {LINE1}\n> {LINE2}\n",
}


@pytest.mark.parametrize("text", ELEMENT_FILES.values(), ids=ELEMENT_FILES)
def test_elements(file, text):
    found = read_elements(file(text))
    assert [(each.name, *format_tle(each)) for each in found.sets] == [("MYSAT", LINE1, LINE2)]
    assert not found.problems


def test_a_reply_gives_its_own_set_and_the_quoted_one_but_no_sentence_as_a_name(file):
    newer = fix_checksum(LINE1.replace("24110", "24111"))
    text = f"Here is a newer one:\n{newer}\n{LINE2}\n\nOn 19.04.2024 a keeper wrote:\n> {LINE1}\n> {LINE2}\n"
    found = read_elements(file(text)).sets
    assert [(each.name, format_tle(each)[0]) for each in found] == [("", newer), ("", LINE1)]


def test_a_set_with_no_checksums_is_read_but_a_line_cut_short_is_not(file, caplog):
    (elements,) = read_elements(file(f"{LINE1[:68]}\n{LINE2[:68]}")).sets
    assert format_tle(elements) == (LINE1, LINE2) and "line 1: 1 set(s) have no checksums" in caplog.text
    with pytest.raises(InputError, match=r"line 2: .*checksum is missing"):
        read_elements(file(f"{LINE1}\n{LINE2[:68]}"))


QTH = "[QTH]\nLOCATION=Galway, Ireland\nWX=EICM\nLAT=53.27\nLON=-9.05\nALT=25\nQTH_TYPE=0\n"
STATION = {"id": 812, "name": "Roof", "lat": 53.27, "lng": -9.05, "altitude": 25, "qthlocator": "IO53"}
RECORD = {"id": 1, "ground_station": 812, "station_name": "Roof", "tle1": LINE1}
RECORD |= {"station_lat": 53.27, "station_lng": -9.05, "station_alt": 25}
CLIENT = "SATNOGS_API_TOKEN=secret\nSATNOGS_STATION_ID=812\nSATNOGS_STATION_LAT='53.27'\n"
CLIENT += 'export SATNOGS_STATION_LON="-9.05"\nSATNOGS_STATION_ELEV=25 # m\n'


@pytest.mark.parametrize(
    ("text", "file_name", "name", "number"),
    [
        (QTH, "Roof.qth", "Roof", None),
        (QTH, "pasted.txt", "Galway, Ireland", None),
        (json.dumps([STATION]), "stations", "Roof", 812),
        (json.dumps({"next": None, "results": [RECORD, RECORD | {"id": 2}]}), "observations", "Roof", 812),
        (CLIENT, "station.env", "SatNOGS 812", 812),
        (CLIENT.lower().replace("=", ": ").replace("export ", ""), "config.yml", "SatNOGS 812", 812),
    ],
)
def test_stations(file, text, file_name, name, number):
    assert read_sites(file(text, file_name), 0.1) == [Site(name, 53.27, -9.05, 25, number, None, 0.1)]


def test_satnogs_stations_with_no_place_are_left_out(file, caplog):
    stations = [STATION | {"id": 1, "lat": None}, STATION, STATION | {"id": 2, "lat": 0, "lng": 0}]
    assert [site.number for site in read_sites(file(json.dumps(stations, indent=1)))] == [812]
    assert "line 2: the record has no lat; left out 2 such" in caplog.text


@pytest.mark.parametrize("read", [read_sites, read_elements, read_curves])
def test_no_error_quotes_a_satnogs_token(file, read):
    with pytest.raises(InputError, match="SatNOGS") as error:
        read(file("SATNOGS_API_TOKEN=secret\nSATNOGS_STATION_ID=812\n"))
    assert "secret" not in str(error.value)


def test_a_number_stays_in_a_stations_name_and_a_comment_is_remarked_on(file, caplog):
    sites = read_sites(file("1 AA 50 20 1 Mast # 2\n2 AA 50 20 1 Mast # B # new\n3 AA 50 20 1 Hill # moved"))
    assert [site.name for site in sites] == ["Mast # 2", "Mast # B", "Hill"]
    assert "line 2: 2 name(s) were cut" in caplog.text
    assert read_sites(file(format_sites(sites))) == sites


def tdm(keyword, values, metadata="PATH = 2,1", spell=lambda utc_s: format_time(utc_s, 3)):
    rows = "".join(
        f"{keyword} = {spell(START_UTC_S + time_s)} {value:+.6f}\n"
        for time_s, value in zip(TIMES_S, values, strict=True)
    )
    head = "CCSDS_TDM_VERS = 2.0\nMETA_START\nTIME_SYSTEM = UTC\nPARTICIPANT_1 = 4\nPARTICIPANT_2 = 7\n"
    return f"{head}{metadata}\nMETA_STOP\nDATA_START\n{rows}DATA_STOP\n"


def table(heading, values, title="# carrier: 435.5 MHz\n"):
    rows = (f"{START_UTC_S + time_s} {value}\n" for time_s, value in zip(TIMES_S, values, strict=True))
    return f"{title}{heading}\n{''.join(rows)}"


WITH_ZEROS = {
    "TDM offsets": lambda hz: tdm("RECEIVE_FREQ_1", hz, "FREQ_OFFSET = 435500000"),
    "TDM velocities": lambda hz: tdm("DOPPLER_INSTANTANEOUS", -hz / 1450),
    "two-way rates": lambda hz: tdm("DOPPLER_INSTANTANEOUS", -hz / 1450, "PATH = 1,2,1"),
    "offsets": lambda hz: table("time doppler_hz", hz),
    "velocities": lambda hz: table("time range_rate_km_s", -hz / 1450, ""),
}


@pytest.mark.parametrize("write", WITH_ZEROS.values(), ids=WITH_ZEROS)
@pytest.mark.parametrize("silent", [[], [0, 1, 2, 3, 58, 59], [12], range(27, 34), range(0, 60, 4)], ids=str)
def test_zeros_for_no_signal_are_left_out_and_the_true_zero_stays(file, caplog, write, silent):
    offsets_hz = OFFSETS_HZ.copy()
    offsets_hz[list(silent)] = 0
    (found,) = read_any_observations(file(write(offsets_hz)), None)
    assert OFFSETS_HZ[30] == 0
    assert found.measured.time_utc_s - START_UTC_S == pytest.approx(np.delete(TIMES_S, list(silent)))
    assert (f"left out {len(silent)} r" in caplog.text) == bool(silent)


@pytest.mark.parametrize("offsets_hz", [OFFSETS_HZ - OFFSETS_HZ[0], 50 * np.round(OFFSETS_HZ / 5000)])
def test_zeros_at_the_origin_of_the_offsets_or_in_a_coarse_bin_stay(file, offsets_hz):
    (found,) = read_curves(file(WITH_ZEROS["TDM offsets"](offsets_hz)))
    assert len(found.curve) == len(TIMES_S)


def test_zeros_far_from_the_signal_or_alone(file):
    offsets_hz = np.where(TIMES_S < 550, 0, OFFSETS_HZ + 500e3)
    (found,) = read_curves(file(WITH_ZEROS["TDM offsets"](offsets_hz)))
    assert found.curve.frequency_hz == pytest.approx(436e6 + OFFSETS_HZ[55:], abs=1e-3)
    with pytest.raises(InputError, match="nothing but zeros"):
        read_curves(file(WITH_ZEROS["TDM offsets"](0 * TIMES_S)))


def test_zeros_for_both_angles_are_no_direction(file):
    (found,) = read_angles(file("time,az,el\n2024-04-19T06:00:00,0,0\n2024-04-19T06:00:10,0,20\n"))
    assert found.track.time_utc_s.tolist() == [START_UTC_S + 10]


@pytest.mark.parametrize(
    "text",
    [
        "24/04/19 06:00:00.5\t435509000.25\t 1.000\t0004\n24/04/19 06:00:10.5\t435508000.00\t 1.000\t0004\n",
        f"{START_UTC_S + 0.5} 435509000.25\n{START_UTC_S + 10.5} 435508000\n",
        f"# carrier: 435.5 MHz\n{START_UTC_S + 0.5} 9000.25\n{START_UTC_S + 10.5} 8000\n",
        "time,frequency\n2024-110T06:00:00:500000,435509000.25\n2024-04-19 08:00:10:500 +02:00,435508000\n",
    ],
)
def test_curves(file, text):
    (found,) = read_curves(file(text))
    assert (found.curve.time_utc_s - START_UTC_S).tolist() == [0.5, 10.5]
    assert found.curve.frequency_hz.tolist() == [435509000.25, 435508000]


@pytest.mark.parametrize(
    "line",
    [
        "90777 23 174BC  4353 G 20240419060005250 17 35 1127142+289077 26 S+020 10",
        "90777 23 174ABC 4353 F 20240419060005    56 35 1127   +2890   39",
        " 4859 70 113A   4353   202404190600052      4  1751230+453015",
    ],
)
def test_a_squeezed_iod_line_is_the_same_point(file, line):
    (clean,), (squeezed,) = (read_angles(file(text)) for text in (line, " ".join(line.split())))
    assert (squeezed.station, squeezed.satellite) == ("4353", line.split()[0])
    assert repr(vars(squeezed.track)) == repr(vars(clean.track))


def sp3(*epochs, frame="ITRF "):
    head = f"#cP2024  4 30 23 58  0.00000000 {len(epochs):7} ORBIT {frame} FIT  SLR\n%c L  cc UTC ccc\n"
    row = "PL51   7000.000000    100.000000     10.000000 999999.999999\n"
    return head + "".join(f"*  {epoch}\n{row}" for epoch in epochs) + "EOF\n"


@pytest.mark.parametrize(
    "midnight",
    ["2024  4 30 23 60  0.0", "2024  4 30 24  0  0.0", "2024  5  0 24  0  0.0", "2024  4 31  0  0  0.0"],
)
def test_an_sp3_epoch_is_a_duration(midnight):
    (found,) = parse_ephemerides(sp3("2024  5  0 23 58  0.0", midnight, "2024  5  1  0  1 60.0"))
    assert (found.time_utc_s - parse_time("2024-05-01")).tolist() == [-120, 0, 120]


def test_a_squeezed_sp3_keeps_its_frame_and_its_flags():
    text = sp3("2024  4 30 23 58  0.0", "2024  4 30 23 59  0.0", frame="J2000")
    text = text.replace("999\nEOF", "999" + " " * 18 + "M\nEOF")
    squeezed = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    assert repr(vars(parse_ephemerides(squeezed)[0])) == repr(vars(parse_ephemerides(text)[0]))
    plain = parse_ephemerides(text.replace("J2000", "ITRF ").replace(" M\n", "\n"))
    assert repr(vars(plain[0])) != repr(vars(parse_ephemerides(text)[0]))


def read_orbit(path):
    return parse_ephemerides(path.read_text())


RINEX = "2.11 OBSERVATION DATA G RINEX VERSION / TYPE\nEND OF HEADER\n"
DEEP = '{"tle1": ' + '{"a": ' * 3000
NOT_READ = [
    (read_elements, "Satellite: X\nCatalog number: 1\nRA of node:  12.5 deg\n", "AMSAT's .* two-line"),
    (read_elements, "Amateur Radio\n7530\n25544\n", r"Gpredict group.*\.sat files"),
    (read_elements, "[GLOBAL]\nSATELLITES=7530;25544\n", "Gpredict module"),
    (read_elements, QTH, "Gpredict ground station.*import sites"),
    (read_elements, f"[Satellite]\nTLE1={LINE1}\nTLE2={LINE2[:-1]}x\n", "line 3: the checksum"),
    (read_elements, '[{"norad_cat_id": 1, "norad_follow_id": null}]', "SatNOGS list of satellites.*/api/tle"),
    (read_elements, '[{"downlink_low": 435500000}]', "SatNOGS list of transmitters"),
    (read_elements, json.dumps([STATION]), "SatNOGS list of stations"),
    (read_sites, "N0CALL\n53.27\n9.05\n25\n", "PREDICT .* positive west"),
    (read_sites, "%=SNX 2.02 ILR\n", "SINEX"),
    (read_sites, "[QTH]\nLAT=53\nALT=2\n", "line 1: .*no LON"),
    (read_curves, f"{LINE1}\n{LINE2}\n", "is a TLE.*import elements"),
    (read_curves, "60419.25 143053314.9 3.5 4\n60419.26 143053291.3 3.5 4 9999\n", "line 2: a fifth.*GRAVES"),
    (read_curves, table("", OFFSETS_HZ, ""), "offset in Hz.*carrier and a header"),
    (read_curves, "time,freq\n2024-04-19T06:00:00:25,435509000\n", "line 2: .*colon before its fraction"),
    (read_curves, "24/13/19 06:00:00.5 435509000.25 1.0 4\n", "line 1: .*year first"),
    (read_curves, b"RIFF\0\0\0\0WAVEfmt ", "WAV recording.*extract"),
    (read_angles, "     K24A01B  C2024 04 19.25000 11 27 14.20 +28 54 27.7", "MPC astrometry.*IOD"),
    (read_angles, "90777 23 174BC 4353 G 20240419060005250 17 25 112714+289077 26", "is not a TDM"),
    (read_orbit, "H1 CPF  2  HTS 2024 04 19\n", r"ILRS prediction \(CPF\).*OEM"),
    (read_orbit, "stk.v.12.0\nBEGIN Ephemeris\n", "STK"),
    (read_orbit, sp3("2024  4 30 25  0  0.0"), "line 3: .*not an epoch"),
    (read_orbit, sp3("2024  2 31  0  0  0.0"), "line 3: .*not an epoch"),
    (lambda path: read_any_observations(path, None), RINEX, "squeezed.*file itself"),
    *((read, "[" * 5000, "nests too deeply") for read in (read_elements, read_sites, read_records)),
    *((read, DEEP, "nests too deeply") for read in (read_elements, read_curves, read_records)),
    (read_elements, '{"EPOCH": ' + "[" * 5000, "nests too deeply"),
    (read_elements, gzip.compress(gzip.compress(gzip.compress(b"1"))), "packed more than 2 times"),
]


@pytest.mark.parametrize(("read", "content", "cause"), NOT_READ, ids=[case[2] for case in NOT_READ])
def test_what_is_not_read_is_named(file, read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(file(content))
