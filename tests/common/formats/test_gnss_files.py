import bz2
import re

import ncompress
import numpy as np
import pytest

from central.twin.constellation import glonass_constellation, gps_constellation, write_navigation, write_sp3
from common.errors import InputError
from common.formats.gnss_files import is_gnss_orbits, read_gnss_orbits
from common.gnss.orbits import GnssOrbits
from tests.relay_data import NOON_UTC_S


@pytest.fixture
def sample(data):
    def head(name, lines=None):
        return b"".join((data / "gnss/navigation" / name).read_bytes().splitlines(True)[:lines])

    return head


@pytest.fixture
def read(tmp_path):
    def from_bytes(content):
        (tmp_path / "orbits").write_bytes(content)
        return read_gnss_orbits([tmp_path / "orbits"])

    return from_bytes


@pytest.mark.parametrize(
    "save",
    [
        lambda content: re.sub(rb"(?<=\d)D(?=[+-])", b"e", content),
        lambda content: re.sub(rb"0\.(\d{12})D([+-])(\d\d)", rb"0.\1\g<2>0\3", content),
    ],
)
def test_spellings_of_an_exponent(sample, read, save):
    content = sample("brdc1820.10n", 88)
    assert len(read(content).gps) == 10
    assert read(save(content)).gps.tobytes() == read(content).gps.tobytes()


def test_a_damaged_record_costs_only_itself(sample, read, caplog):
    assert len(read(sample("brdc1820.10n", 84).replace(b"0.269108917564D", b"0.2691089x7564D")).gps) == 8
    assert "line 17" in caplog.text
    assert "2 damaged" in caplog.text


def test_rinex_4_takes_only_the_legacy_message(read, tmp_path):
    write_navigation(tmp_path / "3", orbits := gps_constellation(NOON_UTC_S, NOON_UTC_S))
    text = (tmp_path / "3").read_text().replace("3.04", "4.00", 1)
    text = re.sub(
        r"(?m)^G\d\d", lambda m: f"> EPH {m[0]} {'CNAV' if m[0] == 'G07' else 'LNAV'}\n{m[0]}", text
    )
    assert set(orbits.satellites) - set(read(text.encode()).satellites) == {7}


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("brdc1820.10n", 5, "line 5: has no END OF HEADER"),
        ("brdc1820.10n", 8, "holds no GPS or GLONASS"),
        ("brdc1820.10n", 11, "line 9: the record has 3 lines"),
        ("20160331.alm", 22, "line 17: the entry lacks its"),
        ("current.al3", 30, "cut short"),
    ],
)
def test_files_cut_short_are_named(sample, read, name, lines, message):
    with pytest.raises(InputError, match=f"orbits.*{message}"):
        read(sample(name, lines))


def test_other_files_are_refused(data, sample, read):
    for name, message in (
        ("orbits/others/ilrsa.orb.lageos2.160319.v35.sp3.gz", "no GPS or GLONASS satellite"),
        ("gnss/grace-b/GRCB2080.10O.gz", "RINEX observations"),
        ("relay/grace-b-simulated/ranges.csv", "is not an SP3 file"),
    ):
        with pytest.raises(InputError, match=message):
            read_gnss_orbits([data / name])
    with pytest.raises(InputError, match="damaged or unfinished"):
        read(bz2.compress(sample("brdc1820.10n"))[:-50])
    with pytest.raises(InputError, match="more than the limit"):
        read(ncompress.compress(bytes(21_000_000)))
    assert all(
        is_gnss_orbits(sample(name).decode()) for name in ("current.al3", "20160331.alm", "brdc0910.09g")
    )


@pytest.mark.parametrize("name", ["brdc1820.10n", "brdc0910.09g", "20160331.alm", "current.al3"])
def test_any_changed_byte_is_read_or_refused(sample, read, name):
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(40):
        content = bytearray(sample(name, None if name == "current.al3" else 30))
        for place in random.integers(len(content), size=6):
            content[place] = random.choice(list(b"9 -.E\nx"))
        try:
            orbits = read(bytes(content))
            states = orbits.at(orbits.satellites, 1.278e9)
            outcomes.add(bool(np.isfinite(states.state_itrf[states.known]).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes <= {True, "refused"}


def test_the_twin_writes_files_that_give_its_orbits_back(tmp_path):
    span = NOON_UTC_S, NOON_UTC_S + 7200
    orbits = GnssOrbits.merge([gps_constellation(*span), glonass_constellation(*span)])
    assert (len(orbits.satellites), orbits.rejected) == (55, ())
    write_navigation(tmp_path / "rinex", orbits)
    write_sp3(tmp_path / "sp3", orbits, *span)
    true = orbits.at(orbits.satellites, NOON_UTC_S + 1234)
    for name in ("rinex", "sp3"):
        copy = read_gnss_orbits([tmp_path / name]).at(orbits.satellites, NOON_UTC_S + 1234)
        np.testing.assert_allclose(copy.state_itrf, true.state_itrf, rtol=0, atol=2e-5)
        np.testing.assert_allclose(copy.clock_s, true.clock_s, rtol=0, atol=2e-11)


def test_the_twins_gps_is_continuous_across_a_week():
    orbits = gps_constellation(NOON_UTC_S, NOON_UTC_S + 8 * 86_400)
    assert GnssOrbits.merge([orbits]).rejected == ()
