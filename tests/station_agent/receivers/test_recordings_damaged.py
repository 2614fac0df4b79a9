"""A recording that is cut short gives what it holds. A malformed one gives one clear error."""

import gzip
from contextlib import suppress

import numpy as np
import pytest

from common.errors import InputError
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import extract
from station_agent.receivers.recordings import open_recording
from tests.station_agent.receivers.small_files import PLACE, SAMPLES, meta, spectrum, wav


def test_strf_channels_and_times(tmp_path):
    (tmp_path / "a.bin").write_bytes(spectrum(41))
    (tmp_path / "b.bin").write_bytes(spectrum(40))
    (tmp_path / "c.bin").touch()
    first, second = open_recording(sorted(tmp_path.iterdir()))
    assert (first.middle_utc_s[0], second.middle_utc_s[0]) == (1.6e9 + 0.5, 1.6e9 + 1.5)
    assert (first.first_hz, first.channel_hz) == (400e6 - 2000, 20)


@pytest.mark.parametrize(
    ("name", "content"), [("pass.ci16", SAMPLES.tobytes()), ("pass.wav", wav())], ids=["raw", "wav"]
)
def test_samples_cut_short(tmp_path, caplog, name, content):
    (tmp_path / name).write_bytes(content[:-403])
    (block,) = open_recording(tmp_path / name, rate_hz=8e3, **PLACE)
    assert np.array_equal(block.samples, SAMPLES[:899])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("lost_bytes", [5, 900])
def test_spectra_cut_short(tmp_path, caplog, lost_bytes):
    (tmp_path / "a.bin").write_bytes(b"".join(map(spectrum, range(3)))[:-lost_bytes])
    assert len(list(open_recording(tmp_path / "a.bin"))) == 2
    assert "cut short in spectrum 3" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.cu8", b"", "empty"),
        ("x.raw", bytes(100), "give --format, --rate, --center, --start"),
        ("x.cu8.gz", gzip.compress(bytes(100)), "compressed"),
        ("x.wav", wav()[:30], "cut short"),
        ("x.wav", wav(SAMPLES[:, 0]), "has 1"),
        ("x.wav", wav(), "give --center, --start"),
        ("pass.sigmf-meta", meta()[:70], "line 4: .*not JSON"),
        ("pass.sigmf-meta", b"[]", '"global"'),
        ("other.sigmf-meta", meta(), "other.sigmf-data, which is missing"),
        ("pass.sigmf-meta", meta({"core:datatype": "rf32_le"}), "not a complex type"),
        ("pass.sigmf-meta", meta({"core:sample_rate": "fast"}), "core:sample_rate"),
        ("pass.sigmf-meta", meta({"core:sample_rate": 2.4}), "sample rate must be"),
        ("pass.sigmf-meta", meta({"core:num_channels": 2}), "one channel"),
        ("pass.sigmf-meta", meta(capture={"core:datetime": "noon"}), "core:datetime"),
        ("pass.sigmf-meta", meta(capture={"core:sample_start": 5000}), "no samples"),
        ("x.bin", spectrum().replace(b"NCHAN", b"WIDTH"), "no NCHAN"),
        ("x.bin", spectrum().replace(b"2020", b"0020"), "not between 1957 and 2099"),
        ("x.bin", spectrum(channels=10**12), "impossible"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_error_names_the_file_and_the_cause(tmp_path, name, content, cause):
    SAMPLES.tofile(tmp_path / "pass.sigmf-data")
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as error:
        list(open_recording(tmp_path / name))
    assert name.split(".")[0] in error.value.source


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "header_bytes"),
    [("pass.wav", wav(), 44), ("pass.sigmf-meta", meta(), 200), ("a.bin", spectrum() + spectrum(1), 150)],
    ids=["wav", "sigmf", "strf"],
)
def test_a_damaged_header_is_refused_or_gives_no_curve(tmp_path, name, content, header_bytes):
    SAMPLES.tofile(tmp_path / "pass.sigmf-data")
    random, read = np.random.default_rng(0), 0
    for _ in range(100):
        damaged = bytearray(content)
        damaged[random.integers(header_bytes)] = random.choice(list(b"\0\xff09-e. "))
        (tmp_path / name).write_bytes(damaged)
        with suppress(InputError):
            assert not extract(open_recording(tmp_path / name, **PLACE), [Beacon(400e6)])[0].curves
            read += 1
    assert 0 < read < 100
