"""Input past a stated limit is refused for that, before it is parsed and without being held.

Counts are lowered to keep the files small. `make bench BENCH=limits` times the limits at full size.
"""

import bz2
import gzip
import lzma
import tracemalloc

import pytest

from common.errors import InputError
from common.formats.text import read_text
from tests.common.formats.samples import READERS, SAMPLES, sample_text

COUNTS = [
    ("text.MAX_LINES", "curve.dat"),
    ("tabular.sniffing.MAX_ROWS", "curve.dat"),
    ("tabular.sniffing.MAX_ROWS", "ranges.csv"),
    ("ccsds.tdm.MAX_ROWS", "curve.tdm"),
    ("ccsds.tdm.MAX_ROWS", "curve.xml"),
    ("ccsds.oem.MAX_STATES", "orbit.oem"),
    ("ccsds.oem.MAX_STATES", "orbit.xml"),
    ("sp3.MAX_STATES", "orbit.sp3"),
    ("angles.iod.MAX_ROWS", "angles.iod"),
    ("angles.points.MAX_TRACKS", "angles.iod"),
    ("doppler.points.MAX_CURVE_POINTS", "curve.csv"),
    ("rinex.navigation.MAX_RECORDS", "gps.10n"),
    ("rinex.navigation.MAX_RECORDS", "mixed.rnx"),
    ("rinex.observations.MAX_RANGES", "observations.10o"),
    ("almanacs.MAX_ALMANAC_LINES", "yuma.alm"),
    ("almanacs.MAX_ALMANAC_LINES", "sem.al3"),
]
SHAPES = {
    "a long row": ("curves", "time,freq\n" + "1" * 30_000, "line 2: .*20,000 characters"),
    "an endless quotation": ("curves", 'time,freq\n"' + "a\n" * 12_000, "line 2: .*20,000 characters"),
    "many columns": ("curves", "time,freq" + ",x" * 200 + "\n1,2", "is not an STRF curve"),
    "a long JSON record": ("elements", '[{"a":[' + "[]," * 100_000, "20,000 characters"),
    "deep JSON": ("elements", '[{"a":' + "[" * 100_000, "nests too deeply"),
    "deep XML": ("elements", "<omm >" + "<a>" * 100_000, "more than 50 deep"),
    "a long XML tag": ("elements", "<omm a='" + "a" * 1_300_000, "limit of 1 MB"),
    "deep TOML": ("server settings", "a = " + "[" * 100_000, "nests too deeply"),
    "a deep TOML key": ("server settings", "a." * 100_000 + "a = 1", "more than 100 deep"),
    "long settings": ("station settings", "a = 1\n" * 3000, "2,000 lines"),
    "large settings": ("station settings", "#" * 1_000_001, "limit of 1 MB"),
}


def peak_bytes_of_refusal(read, path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("limit", "name"), COUNTS)
def test_each_count(data, tmp_path, monkeypatch, limit, name):
    (tmp_path / name).write_text(sample_text(name, data))
    monkeypatch.setattr(f"common.formats.{limit}", 1)
    with pytest.raises(InputError, match=r"limit (of|is) 1\b"):
        SAMPLES[name].read(tmp_path / name)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_length_and_depth(tmp_path, shape):
    reader, text, cause = SHAPES[shape]
    (tmp_path / "input").write_text(text)
    assert peak_bytes_of_refusal(READERS[reader], tmp_path / "input", cause) < 8 * len(text) + 2e6


@pytest.mark.parametrize("reader", READERS)
def test_a_huge_file_is_refused_unread(tmp_path, reader):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(500_000_001)
    assert peak_bytes_of_refusal(READERS[reader], tmp_path / "sparse", r"limit of \d+ MB") < 1e6


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lambda plain: lzma.compress(plain, preset=0)],
    ids=["gzip", "bzip2", "xz"],
)
def test_a_bomb_is_unpacked_only_to_the_limit(tmp_path, pack):
    (tmp_path / "bomb").write_bytes(pack(b" " * 1_000_000) * 50)
    assert (
        peak_bytes_of_refusal(lambda path: read_text(path, 2_000_000), tmp_path / "bomb", "limit of 2 MB")
        < 8e6
    )
    assert peak_bytes_of_refusal(read_text, tmp_path / "bomb", "200 times its size") < 30e6
