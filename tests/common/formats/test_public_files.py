"""Every public file loads, is refused for a reason that it bears out, or is in no format of ours."""

import fnmatch
import re
import tarfile

import pytest

from common.errors import InputError
from tests.common.formats.samples import READERS

# The first pattern that fits a file's path names its readers.
FORMATS = {
    "*.tle* elements/* ccsds/*/[oO][mM][mM]* ccsds/oem/32275.* ccsds/celestrak/*": "elements",
    "signals/satnogs/*.json feeds/satnogs-db/????-*.json feeds/satnogs-db/tle-*.json": "elements",
    "*/sites.txt */sat_tracking_observatories.txt": "sites",
    "*.dat */DOPPLER_*.csv": "curves",
    "ccsds/*/[tT][dD][mM]* *.tdm": "curves angles",
    "angles/iod/* */leo_pass_*.csv": "angles",
    "relay/*/ranges.csv": "ranges",
    "*.10[OD].gz": "pseudoranges",
    "gnss/navigation/* *.EPH*": "gps",
    "*.sp3* ccsds/*": "ephemerides",
}
# Notes, reference results and other programs' own layouts.
FOREIGN = "*.md */LICENSE angles/astrianet/*.json angles/w3b/* *.csv */ja3man.txt *.tar.gz feeds/*"
# Recordings and waterfalls have tests of their own.
# Two-band phase has times and a column of nominal frequencies, which is all that marks a table of curves.
UNJUDGED = "*.bin *.sigmf-* signals/satnogs/*.png */phase.csv"
# A cause, and what the line that it names must then hold.
TRUE_REASONS = {
    "the checksum is": r"^1 ",
    "MEAN_ELEMENT_THEORY is": "SOME THEORY|SGP4-XP",
    "not the Earth": "MARS",
    "'MRT'": "MRT",
    "two-way": r"PATH.*(\d),\s*\d,\s*\1",
    "time of transmission": "TRANSMIT",
    "differenced": "SINGLE_DIFF",
    "is not AZEL or RADEC": "XSYE|XEYN",
}
ABSENT = {"holds no RECEIVE_FREQ": "RECEIVE_FREQ|DOPPLER_IN", "holds no ANGLE_1": r"\bANGLE_[12]"}


def fits(path, patterns):
    return any(fnmatch.fnmatchcase(str(path), pattern) for pattern in patterns.split())


def format_of(path):
    return next((patterns for patterns in FORMATS if fits(path, patterns)), None)


def assert_true_reason(path, error):
    text = path.read_text()
    if absent := next((pattern for cause, pattern in ABSENT.items() if cause in error.cause), None):
        assert not re.search(absent, text), error
    else:
        shown = [pattern for cause, pattern in TRUE_REASONS.items() if cause in error.cause]
        assert shown and re.search(shown[0], text.splitlines()[error.line - 1]), error


@pytest.fixture(scope="module")
def paths(data):
    return sorted(path.relative_to(data) for path in data.rglob("*") if path.is_file())


@pytest.mark.slow
@pytest.mark.parametrize("patterns", FORMATS, ids=FORMATS.values())
def test_a_file_in_a_format_of_ours_loads_or_is_refused_for_a_true_reason(data, paths, patterns):
    loaded = 0
    for path in (data / each for each in paths if format_of(each) == patterns):
        for reader in FORMATS[patterns].split():
            try:
                result = READERS[reader](path)
            except InputError as error:
                assert_true_reason(path, error)
                continue
            loaded += 1
            # test.tle has 16 lines with bad checksums.
            assert len(getattr(result, "problems", ())) == (8 if path.name == "test.tle" else 0), path
    assert loaded


def test_no_reader_takes_any_other_file(data, paths):
    for path in (each for each in paths if not format_of(each) and not fits(each, UNJUDGED)):
        assert fits(path, FOREIGN)
        for reader in READERS.values():
            with pytest.raises(InputError):
                reader(data / path)


def test_the_curves_inside_the_archives_load(data, tmp_path):
    with tarfile.open(data / "doppler/jason3-simulated/clocks-1s.tar.gz") as archive:
        for member in [each for each in archive if each.isfile()][::20]:
            (tmp_path / "member").write_bytes(archive.extractfile(member).read())
            assert READERS["curves" if member.name.endswith(".dat") else "sites"](tmp_path / "member")
