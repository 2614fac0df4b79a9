"""Whatever a file holds, a reader gives a value or our own error, which names the file."""

import random

import hatanaka
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError, OrbeaconError
from common.formats.observation_files import read_any_observations
from tests.common.formats.damage import damaged_bytes, damaged_text
from tests.common.formats.samples import READERS, SAMPLES, sample_text
from tests.common.formats.variations import VARIATIONS

pytestmark = pytest.mark.filterwarnings("error")

STARTS = [
    *(b"", b"\x1f\x8b", b"\x1f\x9d\x90", b"PK\x03\x04", b"\xff\xfe", b"<omm >", b'[{"', b"time,freq\n"),
    *(b"CCSDS_OEM_VERS=2\n", b"#cP2010 ", b"2 O RINEX VERSION / TYPE\n", b"BEGIN OBSERVED\n", b"[radio]\n"),
]
# Ways through the table readers that no sample takes.
TABLES = {
    "name;lat;lon;height (m);number\nA;53°54'N;27,5;220;4\nB;1;2;3;5\n": "sites",
    "time,range_rate,sigma,station\n13/04/2020 8:44:03,-6500,2,A\n13/04/2020 8:45:03,10,2,A\n": "curves",
    "# carrier 145.88 MHz\nmjd doppler cn0\n58952.1 300 40\n58952.101 -200 41\n": "curves",
    "unix,freq,carrier\n1586803443,145.881,145.88\n1586803444,145.879,145.88\n": "curves",
    "date;time;ra;dec;az;el\n1.4.2020;8:44:03;12:30:01.5;-10 20 30;;\n1.4.2020;8:44:09;;;10;20\n": "angles",
}


def is_read(reader, path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        return reader(path) is not None
    except InputError as error:
        assert error.source == str(path)
        assert len(error.cause) < 300 and error.cause.isprintable(), error.cause
    except OrbeaconError as error:
        assert "newer release" in str(error)
    return False


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "input"


@pytest.mark.slow
@given(st.sampled_from(STARTS), st.binary() | st.text().map(str.encode))
def test_any_bytes(path, start, rest):
    for reader in (*READERS.values(), lambda path: read_any_observations(path, None)):
        is_read(reader, path, start + rest)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_samples(data, path, name):
    chance, text = random.Random(name), sample_text(name, data)
    outcomes = {is_read(SAMPLES[name].read, path, damaged_text(text, chance)) for _ in range(60)}
    assert True in outcomes, "the damage is too heavy to reach far"


@pytest.mark.parametrize("text", TABLES, ids=lambda text: text[:8])
def test_damaged_tables(path, text):
    chance = random.Random(text)
    assert {is_read(READERS[TABLES[text]], path, damaged_text(text, chance)) for _ in range(100)} == {
        True,
        False,
    }


@pytest.mark.parametrize("variation", ["gzip", "ZIP of UTF-16", "bzip2", "xz", "gzip of .Z", "utf-16"])
def test_damaged_packing(data, path, variation):
    chance, content = random.Random(variation), VARIATIONS[variation][1](sample_text("sites.txt", data))
    assert False in {is_read(READERS["sites"], path, damaged_bytes(content, chance)) for _ in range(60)}


def test_damaged_hatanaka(data, path):
    chance, text = random.Random(1), hatanaka.rnx2crx(sample_text("observations.10o", data))
    assert True in {is_read(READERS["pseudoranges"], path, damaged_text(text, chance)) for _ in range(20)}
