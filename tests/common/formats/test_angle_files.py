import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield.api import load
from skyfield.positionlib import position_of_radec

from common.errors import InputError
from common.formats.angle_files import format_angles, is_angle_file, read_angles, tracks_of_satellite
from common.observations.angles import AZEL, FLAG_NO_ABERRATION, RADEC, AngleTrack
from common.timescales import parse_time

IOD = "23908 96 029C   4171 E 20200316192205771 17 25 1216076+260652 37 S"
TDM = """CCSDS_TDM_VERS = 2.0
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = Dish
PARTICIPANT_2 = 37206
PATH = 2,1
ANGLE_TYPE = AZEL
META_STOP
DATA_START
ANGLE_1 = 2020-03-16T19:22:05 -10.5
ANGLE_2 = 2020-03-16T19:22:05 20.25
DATA_STOP
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("angles") / "angles.txt"

    def read_text(text, encoding="utf-8"):
        path.write_text(text, encoding)
        return read_angles(path)

    return read_text


def first_angles(tracks):
    return tracks[0].track.angle_1_deg[0], tracks[0].track.angle_2_deg[0]


def with_metadata(*lines):
    return TDM.replace("META_STOP", "\n".join([*lines, "META_STOP"]))


def test_real_iod_file_splits_into_passes(data):
    one, other = read_angles(data / "angles/iod/23908_20200316.txt")
    assert (one.station, one.satellite_number, len(one.track), len(other.track), other.line) == (
        "4171",
        23908,
        9,
        6,
        10,
    )
    assert one.track.start_utc_s == pytest.approx(parse_time("2020-03-16T19:22:05.771"), abs=1e-6)
    assert (one.track.sigma_deg[0], one.track.clock_sigma_s) == pytest.approx((0.3 / 60, 0.1))


@pytest.mark.parametrize(
    ("fields", "kind", "angles", "sigma_deg"),
    [
        ("15 1122334-112233 39", RADEC, (170.639167, -11.375833), 30 / 3600),
        ("25 1122334+112233 28", RADEC, (170.5835, 11.372167), 2 / 60),
        ("35 11223  +112    27", RADEC, (170.575, 11.2), 0.2),
        ("4  1122334+112233 39", AZEL, (112.392778, 11.375833), 30 / 3600),
        ("5  1122334-002233 28", AZEL, (112.389, -0.372167), 2 / 60),
        ("60 1122334+112233 36", AZEL, (112.2334, 11.2233), 0.03),
        ("75 1122334+112233 36", RADEC, (170.639167, 11.2233), 0.03),
    ],
)
def test_iod_angle_formats(read, fields, kind, angles, sigma_deg):
    tracks = read(IOD[:44] + fields)
    assert first_angles(tracks) == pytest.approx(angles, abs=1e-5)
    assert (tracks[0].track.kind, tracks[0].track.sigma_deg[0]) == (kind, pytest.approx(sigma_deg))


@pytest.mark.parametrize(
    ("code", "year", "arcsec"), [("6", 2050.0, 10), ("4", 1950.0, 10), ("0", 2020.206, 20)]
)
def test_iod_equinoxes_agree_with_skyfield(read, code, year, arcsec):
    """Skyfield's equinoxes are true ones, so they differ by the nutation. The precession is 1000″ or more."""
    hours, degrees = 12 + 16.076 / 60, 26 + 6.52 / 60
    ra, dec, _ = position_of_radec(hours, degrees, epoch=load.timescale().J(year)).radec()
    found = first_angles(read(IOD[:45] + code + IOD[46:]))
    assert found == pytest.approx((15 * ra.hours, dec.degrees), abs=1.5 * arcsec / 3600)


def test_iod_in_a_mail_with_a_damaged_line(read, caplog):
    tracks = read(f"Hello all,\n\n> {IOD}\n{IOD.replace('260652', '269952')}\n{IOD[:43]}\nClear skies")
    assert len(tracks[0].track) == 1
    assert "line 4" in caplog.text


def test_the_format_descriptions_examples_load_and_need_an_object_chosen(data):
    tracks = read_angles(data / "angles/iod/IOD_data_compliant.txt")
    assert {each.satellite for each in tracks_of_satellite(tracks, 90019)} == {"90019"}
    with pytest.raises(InputError, match="several satellites"):
        tracks_of_satellite(tracks, None)


def test_real_tdms(data):
    (real,) = read_angles(next((data / "angles/astrianet").glob("*.tdm")))
    assert (real.station, real.track.kind, len(real.track)) == ("UTA-ASTRIANet-02", RADEC, 60)
    kvn, xml = (read_angles(data / f"ccsds/orekit/TDMExample6.{suffix}") for suffix in ("txt", "xml"))
    assert kvn[0].station == "NORTH"
    assert first_angles(kvn) == first_angles(xml) == (256.64002393, 13.38100016)


def test_tdm_corrections(read):
    pending = with_metadata("CORRECTION_ANGLE_2 = 0.25", "CORRECTIONS_APPLIED = NO")
    assert first_angles(read(pending)) == (349.5, 20.5)
    applied = with_metadata("CORRECTION_ABERRATION_YEARLY = 0.005", "CORRECTIONS_APPLIED = YES")
    assert read(applied.replace("AZEL", "RADEC"))[0].track.flags == (FLAG_NO_ABERRATION,)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,ra_deg,dec_deg\n2020-03-16T19:22:05Z,187.5,-0.5", "utf-8"),
        ("Night 3\n\nUTC;RA (°);Dec (°)\r\n16.03.2020 19:22:05;187,5;-0,5\r\n", "cp1252"),
        ("Date\tTime\tRA\tDec\n2020-03-16\t19:22:05\t12:30:00.0\t-00:30:00", "utf-16"),
        ("time,Right Ascension,Declination\n2020-03-16 19:22:05,12h30m00s,-0°30′00″", "utf-8-sig"),
        ("time ra_hours dec\n2020-03-16T19:22:05 12.5 -0.5", "utf-8"),
        (
            f"time,RA (rad),Dec (rad)\n2020-03-16T22:22:05+03:00,{np.radians(187.5)},{np.radians(-0.5)}",
            "utf-8",
        ),
    ],
)
def test_spellings_of_one_table(read, text, encoding):
    tracks = read(text, encoding)
    assert is_angle_file(text)
    assert first_angles(tracks) == (187.5, -0.5)
    assert tracks[0].track.start_utc_s == parse_time("2020-03-16T19:22:05")


def test_written_table_reads_back(read):
    times = 1.6e9 + np.arange(3.0)
    tracks = [
        (
            "=A",
            AngleTrack(
                RADEC,
                times,
                np.array([0.5, 1, 359]),
                -times / 1e8,
                np.full(3, 1e-4),
                0.01,
                (FLAG_NO_ABERRATION,),
            ),
        ),
        ("B", AngleTrack(AZEL, times + 1, np.array([10.0, 11, 12]), np.full(3, 45.0))),
    ]
    for (label, track), found in zip(tracks, read(format_angles(tracks)), strict=True):
        assert found.station == label
        for name, value in vars(track).items():
            assert np.array_equal(getattr(found.track, name), value) or np.allclose(
                getattr(found.track, name), value, 0, 1e-9
            )


def test_a_doppler_log_with_pointing_is_not_angles():
    assert not is_angle_file("time,frequency_hz,azimuth,elevation\n2020-03-16T19:22:05,4e8,1,2")
    assert not is_angle_file(TDM.replace("ANGLE_1", "RANGE"))
    assert is_angle_file(TDM)
    assert is_angle_file(IOD)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("time,az,el\n2020-03-16T19:22:05,10,20\n2020-03-16T19:22:06,10,95", 3, "elevation 95°"),
        ("time,az,el\n2020-03-16T19:22:05,ten,20", 2, "not a number"),
        ("time,az\n2020-03-16T19:22:05,10", 1, "both azimuth and elevation"),
        ("time,ra (furlong),dec\n2020-03-16T19:22:05,1,2", 1, "unit"),
        ("time,ra,dec\n2020-03-16T19:22:05,12:75:00,2", 2, "60 minutes"),
        (IOD.replace(" 25 ", " 95 "), 1, "angle format"),
        (IOD.replace("0316", "1316"), 1, "time"),
        (TDM.replace("AZEL", "XSYE"), 7, "ANGLE_TYPE"),
        (with_metadata("REFERENCE_FRAME = MCI").replace("AZEL", "RADEC"), 8, "frame 'MCI'"),
        (TDM.replace("DATA_STOP", ""), 2, "cut short"),
    ],
)
def test_bad_input_names_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.line == line
    assert caught.value.source.endswith("angles.txt")


@pytest.mark.slow
@given(
    st.sampled_from([IOD, TDM, "time,ra,dec,sigma\n2020-03-16T19:22:05,12:30:00,5,0.1"]),
    st.integers(0, 250),
    st.text("019 :,.-+e\né", max_size=4),
)
def test_damage_gives_tracks_or_one_clear_error(read, text, place, inserted):
    place %= len(text)
    try:
        assert read(text[:place] + inserted + text[place + 1 :])
    except InputError as error:
        assert error.source.endswith("angles.txt")
