"""Elements from a state vector, against Skyfield's frames and its own run of SGP4."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from skyfield import framelib
from skyfield.api import EarthSatellite, load
from skyfield.sgp4lib import TEME

from common.elements import ElementSet
from common.errors import InputError
from common.formats.element_files import read_elements
from common.formats.tle import format_tle

EPOCH = datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC)
WHEN, SCALE = "2021-03-04T05:06:07", load.timescale()
LOW = ElementSet(1, EPOCH.timestamp(), 97.5, 30.0, 0.0012, 100.0, 20.0, 15.16)
FRAMES = {
    "TEME": TEME,
    "GCRF": framelib.ICRS,
    "TOD": framelib.true_equator_and_equinox_of_date,
    "MOD": framelib.mean_equator_and_equinox_of_date,
    "ITRF2014": framelib.itrs,
}
KEYWORDS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def seen(elements, days=0.0):
    return EarthSatellite(*format_tle(elements), ts=SCALE).at(SCALE.from_datetime(EPOCH) + days)


def state_of(elements, frame="TEME"):
    position, velocity = seen(elements).frame_xyz_and_velocity(FRAMES[frame])
    return np.array([*position.km, *velocity.km_per_s])


def opm(state, frame="TEME", **changes):
    head = {"CCSDS_OPM_VERS": "2.0", "OBJECT_NAME": "MYSAT", "OBJECT_ID": "2021-020C", "CENTER_NAME": "EARTH"}
    body = {"REF_FRAME": frame, "TIME_SYSTEM": "UTC", "EPOCH": WHEN} | dict(zip(KEYWORDS, state, strict=True))
    return "".join(
        f"{key} = {value}\n" for key, value in (head | body | changes).items() if value is not None
    )


def joined(numbers, separator=" "):
    return separator.join(f"{number:.9f}" for number in numbers)


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "state").write_text(text)
        return read_elements(tmp_path / "state")

    return read_text


def worst_km(first, second):
    days = np.linspace(0, 1, 25)
    return np.linalg.norm(seen(first, days).position.km - seen(second, days).position.km, axis=0).max()


@pytest.mark.parametrize("frame", FRAMES)
def test_the_elements_come_back_from_any_frame(read, frame):
    others = [(51.6, 1e-4, 15.5), (0.5, 0.001, 14.9), (27, 0.72, 2.28), (55, 0.01, 2.005)]
    for inclination, eccentricity, motion in [(97.5, 0.0012, 15.16), *others]:
        truth = replace(
            LOW, inclination_deg=inclination, eccentricity=eccentricity, mean_motion_rev_day=motion
        )
        (found,) = read(opm(state_of(truth, frame), frame)).sets
        # Skyfield leaves out polar motion here.
        assert worst_km(found, truth) < (3e-5 * truth.semi_major_axis_km if "ITRF" in frame else 0.05)
    assert (found.satellite, found.name, found.designator) == (99999, "MYSAT", "2021-020C")


def test_every_spelling_gives_the_same_orbit(read):
    teme, fixed = state_of(LOW), 1000 * state_of(LOW, "ITRF2014")
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in zip(KEYWORDS, teme, strict=True))
    for text in [
        opm([f"{value} [{'m/s' if place > 2 else 'm'}]" for place, value in enumerate(1000 * teme)]),
        opm(teme, TIME_SYSTEM="GPS", EPOCH="2021-063T05:06:25", SEMI_MAJOR_AXIS=1, CX_X=1),
        f"<opm version='2.0'><metadata><REF_FRAME>TEME</REF_FRAME></metadata>"
        f"<EPOCH>{WHEN}</EPOCH>{tags}</opm>",
        "CCSDS_OEM_VERS = 2.0\nMETA_START\nCENTER_NAME = EARTH\nREF_FRAME = TEME\nTIME_SYSTEM = UTC\n"
        f"META_STOP\n{WHEN} {joined(teme)}\n",
        f"{WHEN}Z {joined(teme)} teme\n",
        f"# Separation, in ECEF\n{WHEN},{joined(fixed, ',')}\n",
        f"Epoch;X (m);Y (m);Z (m);VX (m/s);VY (m/s);VZ (m/s);Frame\n"
        f"{WHEN};{joined(fixed, ';').replace('.', ',')};ITRF",
        f"time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,frame\n{WHEN},{joined(teme, ',')},TEME\n",
        f"Epoch: 4 Mar 2021 08:06:07 UTC+3\nFrame: TEME\n"
        f"r = [{joined(teme[:3], ', ')}] km\nv = {joined(teme[3:])}",
        f"EPOCH = {WHEN}\nREF_FRAME = TEME\n" + "".join(map("{} = {}\n".format, KEYWORDS, teme)),
        f"epoch: {WHEN}\nframe: TEME\nPosition (ft): {joined(teme[:3] / 3.048e-4)}\n"
        f"Velocity (ft/s): {joined(teme[3:] / 3.048e-4)}\n",
        "Elements are in an inertial frame.\nUTC time at liftoff: 2021:063:04:00:00.00\n"
        "UTC time of current state: 2021:063:05:06:07.00\nMission elapsed time (s): +3967.00\n"
        f"ECEF (X,Y,Z) Position (m): {joined(fixed[:3], ', ')}\n"
        f"ECEF (X,Y,Z) Velocity* (m/s): {joined(fixed[3:], ', ')}\nInclination (deg): 97.5\n",
    ]:
        (found,) = read(text).sets
        assert worst_km(found, LOW) < 0.2, text


def test_each_object_of_a_table_gets_a_number(read):
    rows = [f"{name},{number},{WHEN},{joined(state_of(LOW), ',')}" for name, number in ("A ", "B7", "C ")]
    content = read("\n".join(["In TEME", "name,norad,epoch,x,y,z,vx,vy,vz", *rows, f"D,,{WHEN},1,2,3,4,5,6"]))
    assert [(each.name, each.satellite) for each in content.sets] == [("A", 99999), ("B", 7), ("C", 99998)]
    assert [problem.line for problem in content.problems] == [6]
    with pytest.raises(InputError, match="2 objects with no number"):
        content.as_satellite(5)
    assert read(opm(state_of(LOW))).nearest(5, 0.0).satellite == 5


def test_a_state_that_is_in_doubt_is_refused_with_its_line(read):
    state = state_of(LOW)
    for text, message in [
        (opm(state, "ECI"), "line 5: ECI may mean"),
        (opm(state, "RTN"), "line 5: frame 'RTN' is not supported"),
        (opm(state, CENTER_NAME="MOON"), "line 4: .*not the Earth"),
        (opm(state, TIME_SYSTEM="MET"), "line 6: .*MET"),
        (opm(state, Z_DOT=None), "lacks Z_DOT"),
        (opm(state, Y="far"), "line 9: Y 'far' is not a number"),
        (opm(state, X="1 [au]"), "line 8: the unit 'au'"),
        (opm(state * [1, 1, 1, 0.9, 0.9, 0.9]), "line 8: .*perigee is at -"),
        (opm(state * [1, 1, 1, 2, 2, 2]), "line 8: .*escapes"),
        (opm(state * [1, 1, 1, 0, 0, 0]), "line 8: .*no orbit"),
        (opm(state * 1e300), "line 8: .*no orbit"),
        (f"{WHEN} {joined(state)}\n", "line 1: does not say which frame"),
        (
            f"epoch: 063:05:06:07\nECEF position: {joined(state[:3])}\nvelocity: 1 2 3",
            "line 1: .*has no year",
        ),
        (f"epoch: {WHEN}\nECEF position: 1 2 3\nJ2000 velocity: 1 2 3", "line 3: .*two frames"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text)
