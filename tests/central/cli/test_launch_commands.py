"""From a separation state and a temporary number to the real one."""

from dataclasses import replace

import numpy as np
import pytest

from central import api
from central.twin.network import cubesat
from tests.central.homes import Operator
from tests.central.scenes import START_UTC_S, day, observe
from tests.common.formats.test_state_vectors import opm

TRUTH = cubesat(START_UTC_S)
STATE, WHEN = api.propagate(TRUTH, START_UTC_S, "ITRF"), api.format_time(START_UTC_S)


@pytest.fixture
def orbeacon(tmp_path):
    own = Operator(tmp_path / "home")
    own("init")
    return own


def test_a_state_gets_a_number_keeps_it_and_is_renumbered(orbeacon, tmp_path):
    mine, other = tmp_path / "mine.opm", tmp_path / "other.opm"
    mine.write_text(opm(STATE, "ITRF", EPOCH=WHEN))
    other.write_text(opm(STATE, "ITRF", EPOCH=WHEN, OBJECT_NAME="OTHER"))
    notes = orbeacon("import", "elements", mine, other).stderr
    assert notes.index("stored as 99999") < notes.index("OTHER") < notes.index("stored as 99998")
    (old := tmp_path / "old.json").write_text(
        orbeacon("export", "elements", "--sat", 99999, "--format", "omm-json").stdout
    )
    orbeacon("track", 99999, "--frequency", 437e6)
    assert "99999 is now 60001" in orbeacon("renumber", 99999, 60001).stdout
    assert orbeacon.json("import", "elements", mine) == {"added": 0, "known": 1}
    assert orbeacon("export", "elements", "--sat", 99999).stdout.startswith("1 60001U 21020C")
    assert orbeacon.json("list", "renumberings")[0]["satellite"] == 60001

    old.write_text(api.format_elements(replace(TRUTH, satellite=99999)))
    for command in (("import", "elements", old), ("track", 99999, "--frequency", 145e6)):
        assert "release 99999" in orbeacon(*command, code=2).stderr
    orbeacon("release", 99999)
    assert orbeacon.json("import", "elements", old)["added"] == 1
    assert orbeacon.json("import", "elements", other, "--sat", 7)["added"] == 1
    assert orbeacon("export", "elements", "--sat", 7).stdout.startswith("1 00007U")


def test_a_state_from_options_or_from_python(orbeacon):
    position, velocity = (",".join(map(str, 1000 * part)) for part in (STATE[:3], STATE[3:]))
    given = ("import", "state", "--epoch", WHEN, f"--position={position}", f"--velocity={velocity}")
    found = orbeacon.json(*given, "--frame", "ecef")
    assert found["line2"][8:63] == api.format_elements(TRUTH).splitlines()[1][8:63]
    assert orbeacon.json(*given, "--frame", "ITRF")["satellite"] == found["satellite"] == 99999
    assert "--frame: ECI may mean" in orbeacon(*given, "--frame", "ECI", code=2).stderr
    own = api.elements_from_state(api.propagate(TRUTH, START_UTC_S), WHEN, satellite=5)
    assert np.abs(api.propagate(own, day(1)) - api.propagate(TRUTH, day(1))).max() < 0.001


@pytest.mark.slow
def test_a_fit_starts_from_a_state_that_is_a_metre_a_second_off(tmp_path):
    (path := tmp_path / "sep.opm").write_text(opm(STATE + np.eye(6)[5] / 1000, "ITRF", EPOCH=WHEN))
    fit = api.fit_doppler(observe(TRUTH, day(0), day(1.5), step_s=20), elements=path, satellite=123)
    assert fit.elements.satellite == 123
    misses_km = [
        np.linalg.norm((api.propagate(own, day(2)) - api.propagate(TRUTH, day(2)))[:3])
        for own in (path, fit.elements)
    ]
    assert misses_km[0] > 100 > 10 > misses_km[1]
