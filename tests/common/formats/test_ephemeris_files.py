import gzip
import random

import ccsds_ndm
import numpy as np
import pytest
from skyfield.api import load
from skyfield.framelib import ICRS_to_J2000, true_equator_and_equinox_of_date
from skyfield.precessionlib import compute_precession
from skyfield.sgp4lib import TEME

from common.arrays import norm
from common.errors import InputError
from common.formats import sp3
from common.formats.ccsds import oem
from common.formats.ccsds.oem import OemSegment, format_oem
from common.formats.ephemeris_files import parse_ephemerides, read_ephemerides, select_ephemeris
from common.frames import earth_spin_km_s, state_itrf_to_gcrf
from common.timescales import parse_time
from tests.references import jason3_truth

SP3 = """\
#cV2020  1  2  0  0  0.00000000       2 ORBIT IGS14 FIT  IGS
## 2086 345600.00000000    10.00000000 58850 0.0000000000000
%c G  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
/* a comment
*  2020  1  2  0  0  0.00000000
PG01  20000.000000 -10000.000000  14000.000000    100.000000
VG01  10000.000000  20000.000000      0.000000 999999.999999
P  2      0.000000      0.000000      0.000000 999999.999999
*  2020  1  2  0  0 10.00000000
PG01  20010.000000  -9980.000000  14000.000000 999999.999999
VG01  10000.000000  20000.000000      0.000000 999999.999999
P  2-120000.000000-130000.000000-140000.000000    -50.000000
EOF
"""
OEM = """\
CCSDS_OEM_VERS = 2.0
META_START
OBJECT_NAME = Test
OBJECT_ID = 2020-001A
CENTER_NAME = EARTH
REF_FRAME = ITRF2014
TIME_SYSTEM = UTC
META_STOP
2020-01-02T00:00:00 7000.0 0.0 100.0 0.0 7.0 1.0
2020-01-02T00:01:00 6985.0 420.0 160.0 -0.5 7.0 1.0
"""
MIDNIGHT_UTC_S = parse_time("2020-01-02")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "orbit"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_ephemerides([path])

    return read


def test_sp3_units_and_absent_values(read):
    first, second = read(SP3).values()
    assert first.time_utc_s.tolist() == [MIDNIGHT_UTC_S - 18, MIDNIGHT_UTC_S - 8]
    np.testing.assert_allclose(first.velocity_itrf_km_s, [[1, 2, 0]] * 2)
    np.testing.assert_allclose(first.clock_s, [1e-4, np.nan])
    assert (second.name, second.position_itrf_km.tolist()) == ("G02", [[-120_000, -130_000, -140_000]])


@pytest.mark.parametrize(
    ("system", "ahead_s"), [("UTC", 0), ("TAI", 37), ("GAL", 18), ("BDT", 4), ("ccc", 18)]
)
def test_sp3_time_systems(read, system, ahead_s):
    assert read(SP3.replace("GPS", system))["G01"].time_utc_s[0] == MIDNIGHT_UTC_S - ahead_s


def test_a_row_inside_a_leap_second_is_left_out(read):
    text = SP3.replace("GPS", "TAI").replace("*  2020  1  2", "*  2017  1  1")
    text = text.replace("1  0  0  0.0", "1  0  0 26.0").replace("0  0 10.0", "0  0 36.0")
    assert read(text)["G01"].time_utc_s.tolist() == [parse_time("2016-12-31T23:59:50")]


def test_sp3_manoeuvre_flag_breaks_the_table(read):
    row = "PG01  20010.000000  -9980.000000  14000.000000 999999.999999"
    assert read(SP3.replace(row, row.ljust(78) + "M"))["G01"].after_break.tolist() == [False, True]


@pytest.mark.parametrize("text", [SP3, OEM], ids=["sp3", "oem"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: "My orbit\n" + text,
        lambda text: text + text,
        lambda text: text.replace("000  ", "000\t").replace(".0 ", ",0\t"),
    ],
)
def test_ordinary_variations_give_the_same_table(read, text, save):
    clean, varied = (next(iter(read(content).values())) for content in (text, save(text)))
    np.testing.assert_array_equal(varied.time_utc_s, clean.time_utc_s)
    np.testing.assert_array_equal(varied.position_itrf_km, clean.position_itrf_km)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (SP3.replace("GPS", "GLO"), 3, "time system 'GLO'"),
        (SP3.replace("-9980.000000", "-9980.0x0000"), 11, "y '-9980.0x0000' is not a number"),
        (SP3.replace("*  2020  1  2  0  0 10", "*  2020 13  2  0  0 10"), 10, "not an epoch"),
        (SP3[: SP3.index("-9980") + 4], 11, "cut short"),
        (SP3[: SP3.index("*  2020")], 1, "no positions"),
        (OEM.replace("ITRF2014", "RTN"), 6, "frame 'RTN'"),
        (OEM.replace("TIME_SYSTEM = UTC\n", ""), 2, "no TIME_SYSTEM"),
        (OEM.replace("7000.0", "7000000.0"), 9, "must be in km"),
        (OEM.replace("6985.0", "nan"), 10, "not a number"),
        (OEM[:-9], 10, "6 or 9 numbers"),
        ("CCSDS_TDM_VERS = 1.0\n", 1, "is a CCSDS TDM"),
        ("<html><body>Not found", 1, "HTML page"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_name_the_line_and_the_cause(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.line == line
    assert caught.value.source.endswith("orbit")


def test_limits_and_a_missing_tail(read, monkeypatch, caplog):
    read(SP3[: SP3.index("*  2020  1  2  0  0 10")])
    assert "1 of its 2 epochs" in caplog.text
    for module, text in ((sp3, SP3), (oem, OEM)):
        monkeypatch.setattr(module, "MAX_STATES", 1)
        with pytest.raises(InputError, match="limit of 1 states"):
            read(text)


@pytest.mark.parametrize("text", [SP3, OEM], ids=["sp3", "oem"])
def test_damage_gives_a_table_or_an_input_error(text):
    chance, refused = random.Random(1), 0
    for _ in range(300):
        at = chance.randrange(len(text))
        patch = chance.choice(["", "\n", "9", "-", " ", "e99", "=", "*", "é"])
        try:
            tables = parse_ephemerides(text[:at] + patch + text[at + chance.choice([0, 1, 5, 70]) :])
        except InputError:
            refused += 1
        else:
            assert all(np.isfinite(table.position_itrf_km).all() for table in tables)
    assert 30 < refused < 270


def test_oem_in_xml_with_useable_times(read):
    rows = "".join(
        f"<stateVector><EPOCH>2020-002T00:0{minute}:37</EPOCH><X>700{minute}</X><Y>2</Y><Z>3</Z>"
        "<X_DOT>4</X_DOT><Y_DOT>5</Y_DOT><Z_DOT>6</Z_DOT><X_DDOT>0</X_DDOT></stateVector>"
        for minute in range(3)
    )
    (table,) = read(
        '<oem version="2.0"><body><segment><metadata><OBJECT_NAME>A</OBJECT_NAME>'
        "<CENTER_NAME>Earth</CENTER_NAME><REF_FRAME>ITRF-97</REF_FRAME><TIME_SYSTEM>TAI</TIME_SYSTEM>"
        f"<USEABLE_START_TIME>2020-002T00:01:00</USEABLE_START_TIME></metadata><data>{rows}"
        "<covarianceMatrix><EPOCH>2020-002T00:00:00</EPOCH><CX_X>1</CX_X></covarianceMatrix>"
        "</data></segment></body></oem>"
    ).values()
    assert (table.time_utc_s - MIDNIGHT_UTC_S).tolist() == [60, 120]
    assert table.position_itrf_km.tolist() == [[7001, 2, 3], [7002, 2, 3]]


@pytest.mark.parametrize("frame", ["EME2000", "TEME", "TOD", "MOD", "TEME frozen", "TOD frozen"])
def test_inertial_frames_against_skyfield(read, frame):
    name, _, frozen = frame.partition(" ")
    date = load.timescale(builtin=True).utc(2010 if frozen else 2020, 1, 2)
    from_gcrf = {
        "EME2000": ICRS_to_J2000,
        "MOD": compute_precession(date.tdb) @ ICRS_to_J2000,
        "TOD": true_equator_and_equinox_of_date.rotation_at(date),
        "TEME": TEME.rotation_at(date),
    }[name]
    (table,) = read(OEM.replace("ITRF2014", name + "\nREF_FRAME_EPOCH = 2010-01-02" * bool(frozen))).values()
    state_gcrf = state_itrf_to_gcrf(table.time_utc_s, np.hstack([table.position_itrf_km] * 2))[0]
    # TEME has no exact definition, and libraries differ by a metre or two.
    assert norm(from_gcrf @ state_gcrf[:3] - [7000, 0, 100]) < (2e-3 if name == "TEME" else 1e-4)


def test_a_written_oem_is_read_by_ccsds_ndm_and_by_us(read):
    chance = np.random.default_rng(1)
    root = chance.normal(size=(6, 6))
    segments = []
    for start_s in (0.0, 120.0):
        time_utc_s = MIDNIGHT_UTC_S + 0.123456 + start_s + 60.0 * np.arange(3)
        states = chance.normal([7000, 0, 0, 0, 7, 0], size=(3, 6))
        segments.append(OemSegment(time_utc_s, states, time_utc_s[2:], (root @ root.T)[None], ["a\nb"]))
    text = format_oem(segments, "ITRF", "One\nMETA_STOP", "2020-001A")

    for theirs, ours in zip(ccsds_ndm.from_str(text).segments, segments, strict=True):
        assert (theirs.metadata.object_name, theirs.metadata.ref_frame) == ("One META_STOP", "ITRF")
        rows = theirs.data.state_vector
        assert [parse_time(row.epoch) for row in rows] == pytest.approx(ours.time_utc_s, abs=1e-6, rel=0)
        np.testing.assert_allclose([[row.x, row.z_dot] for row in rows], ours.states[:, [0, 5]], 0, 1e-7)
        (covariance,) = theirs.data.covariance_matrix
        assert (covariance.cz_y, covariance.cz_dot_x) == pytest.approx(ours.covariances[0, [2, 5], [1, 0]])
    table = select_ephemeris(read(text), "2020-001a")
    assert table.after_break.tolist() == [True, False, False] * 2


@pytest.mark.slow
def test_overlapping_files_in_any_order(data):
    table = read_ephemerides(sorted((data / "orbits/jason3-2019").glob("*.sp3.gz"), reverse=True))["L39"]
    time_utc_s, position_km = jason3_truth(data)
    np.testing.assert_array_equal(table.time_utc_s, time_utc_s)
    assert norm(table.position_itrf_km - position_km).max() < 1e-4


@pytest.mark.parametrize("pattern", ["grgja2*", "ilrsa*", "GFZOP*"])
def test_real_velocities_agree_with_the_positions(data, pattern):
    table = select_ephemeris(read_ephemerides(list((data / "orbits/others").glob(pattern))), None)
    assert np.median(norm(table.states_itrf(table.time_utc_s)[:, 3:] - table.velocity_itrf_km_s)) < 1e-7


def test_one_orbit_published_in_two_frames(data):
    first, second = (
        read_ephemerides([data / f"ccsds/orekit/OEMExample5{frame}.txt"])["ISS"] for frame in ("", "ITRF")
    )
    # The Earth-fixed copy was made without UT1 - UTC, which was 0.455 s, and without 12 m of polar motion.
    turned_km = first.position_itrf_km + 0.455 * earth_spin_km_s(first.position_itrf_km)
    assert norm(turned_km - second.position_itrf_km).max() < 0.015


def test_choosing_an_object(data):
    tables = read_ephemerides([data / "gnss/navigation/igs15904.sp3"])
    assert select_ephemeris(tables, "g02").clock_s[0] == pytest.approx(269.108429e-6)
    with pytest.raises(InputError, match=r"holds 32 objects .*--object"):
        select_ephemeris(tables, None)
    with pytest.raises(InputError, match="no object 'L39'"):
        select_ephemeris(tables, "L39")
    with pytest.raises(InputError, match="cannot be one object"):
        read_ephemerides([data / "ccsds/oem/LEO_60s.oem", data / "ccsds/oem/GEO_60s.oem"])
