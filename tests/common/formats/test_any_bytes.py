"""Whatever a file holds, a reader gives a value or an InputError that names the file."""

import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from common.formats.curve_files import read_curves
from common.formats.element_files import read_elements
from common.formats.site_files import read_sites

pytestmark = pytest.mark.filterwarnings("error")

PUBLIC_SAMPLES = {
    "elements/quirks/strf_catalog.tle": read_elements,
    "ccsds/ccsds-ndm/omm1_ct.kvn": read_elements,
    "ccsds/ccsds-ndm/omm1_ct.xml": read_elements,
    "ccsds/ccsds-ndm/omm1_ct.json": read_elements,
    "ccsds/celestrak/stations.csv": read_elements,
    "doppler/2019-084/sites.txt": read_sites,
    "doppler/delfi-c3/2020-04-01T175903.dat": read_curves,
    "ccsds/orekit/TDMExample2.txt": read_curves,
    "ccsds/orekit/TDMExample2.xml": read_curves,
}
TABLES = {
    "name;lat;lon;height (m);number\nA;53°54'N;27,5;220;4\nB;1;2;3;5\n": read_sites,
    "time,range_rate,sigma,station\n13/04/2020 8:44:03,-6500,2,A\n13/04/2020 8:45:03,10,2,A\n": read_curves,
    "# carrier 145.88 MHz\nmjd doppler cn0\n58952.1 300 40\n58952.101 -200 41\n": read_curves,
    "unix,freq,carrier\n1586803443,145.881,145.88\n1586803444,145.879,145.88\n": read_curves,
}
ODD_WORDS = [
    *(
        "",
        "0",
        "-1",
        "1e308",
        "-1e308",
        "1e-320",
        "9" * 30,
        "9" * 5000,
        "nan",
        "inf",
        "²",
        "٣",
        "ß",
        "\\ud800",
    ),
    *('"', "<", "[", "{", "=", ",", ";", "\n", "\t", "\r", "\x0c", "#", "9999-12-31T23:59:60", "0001-001"),
]
WORD = re.compile(r"[\w.+-]+|.", re.DOTALL)


def value_or_input_error(reader, path, content):
    path.write_bytes(content)
    try:
        assert reader(path)
    except InputError as error:
        assert error.source == str(path)
        assert len(error.cause) < 300 and error.cause.isprintable()


def mutations(text, count):
    generator = random.Random(len(text))
    for _ in range(count):
        words = WORD.findall(text)
        for _ in range(generator.randint(1, 3)):
            place = generator.choice([index for index, word in enumerate(words) if word != " "])
            odd = generator.choice(ODD_WORDS + words[:20])
            cut = generator.randint(0, len(words[place]))
            words[place] = generator.choice([odd, odd, words[place][:cut] + odd + words[place][cut + 1 :]])
        yield "".join(words).encode()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "input"


@pytest.mark.parametrize("reader", [read_elements, read_sites, read_curves])
@given(st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"<omm >", b'[{"', b"time,freq\n"]), st.binary())
def test_any_bytes(path, reader, start, rest):
    value_or_input_error(reader, path, start + rest)


@pytest.mark.parametrize("name", PUBLIC_SAMPLES)
def test_damaged_public_files(data, path, name):
    text = (data / name).read_text()
    if not re.search("omm|TDM", name):
        text = "".join(text.splitlines(keepends=True)[:4])
    for content in mutations(text, 100):
        value_or_input_error(PUBLIC_SAMPLES[name], path, content)


@pytest.mark.parametrize("text", TABLES, ids=lambda text: text[:8])
def test_damaged_tables(path, text):
    for content in mutations(text, 200):
        value_or_input_error(TABLES[text], path, content)
