"""SigMF metadata as recorders and editors leave it, and the public recordings."""

import json

import numpy as np
import pytest

from common.errors import InputError
from station_agent.receivers.recordings import is_recording, open_recording
from tests.station_agent.receivers.small_files import CAPTURE, SAMPLES, SETTINGS, meta

FINE = "2020-09-13T12:26:40.000000250Z"


def shouted(fields):
    return {f" {key.upper()}": value for key, value in fields.items()}


def encoded(encoding, **words):
    text = json.dumps({"global": SETTINGS | words, "captures": [CAPTURE]}, indent="\t", ensure_ascii=False)
    return text.replace("\n", "\r\n").encode(encoding)


VARIATIONS = {
    "byte-order mark": encoded("utf-8-sig"),
    "UTF-16": encoded("utf-16"),
    "UTF-16, big end first": b"\xfe\xff" + encoded("utf-16-be"),
    "Windows-1251": encoded("cp1251", **{"core:author": "Станция Мильково"}),
    "blank lines round it": b"\n\n " + meta() + b"\n\n",
    "keys in capitals": json.dumps({"Global": shouted(SETTINGS), "Captures": [shouted(CAPTURE)]}).encode(),
    "type in capitals": meta({"core:datatype": "CI16_LE "}),
    "type with no byte order": meta({"core:datatype": "ci16"}),
    "numbers as text": meta(
        {"core:sample_rate": "8e3", "core:num_channels": "1"}, {"core:frequency": "400000000"}
    ),
    "counts as floats": meta({"core:num_channels": 1.0}, {"core:sample_start": 0.0}),
    "fields left null or blank": meta(
        {"core:dataset": "", "core:num_channels": None}, {"core:header_bytes": ""}
    ),
    "a Windows path to the data": meta({"core:dataset": "C:\\iq\\Пролёт 1.sigmf-data"}),
    "tuning among the global fields": json.dumps({"global": SETTINGS | CAPTURE, "captures": []}).encode(),
    "time with an offset": meta(capture={"core:datetime": "2020-09-14T00:26:40+12:00"}),
    "time with a blank and no zone": meta(capture={"core:datetime": "2020-09-13 12:26:40.0"}),
    "time with no separators": meta(capture={"core:datetime": "20200913T122640z"}),
    "a capture repeated": json.dumps({"captures": [CAPTURE, CAPTURE], "global": SETTINGS}).encode(),
}


def opened(folder, content, **given):
    SAMPLES.tofile(folder / "Пролёт 1.sigmf-data")
    (folder / "Пролёт 1.sigmf-meta").write_bytes(content)
    return open_recording(folder / "Пролёт 1.sigmf-meta", **given)


@pytest.mark.parametrize("name", VARIATIONS)
def test_an_ordinary_variation_gives_the_clean_files_samples(tmp_path, name):
    (block,) = opened(tmp_path, VARIATIONS[name])
    assert (block.start_utc_s, block.rate_hz, block.center_hz, block.breaks) == (1.6e9, 8e3, 400e6, ())
    assert np.array_equal(block.samples, SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_nanoseconds_are_kept_in_any_encoding_unless_the_start_is_overridden(tmp_path, encoding):
    content = meta(capture={"core:datetime": FINE}).decode().encode(encoding)
    (block,), (moved,) = opened(tmp_path, content), opened(tmp_path, content, start_utc_s=1.6e9)
    assert (block.start_utc_s, block.start_rest_s, moved.start_rest_s) == (1.6e9, pytest.approx(250e-9), 0)


def test_captures_past_the_limit_are_refused(tmp_path):
    with pytest.raises(InputError, match="50,000 captures at most"):
        opened(tmp_path, json.dumps({"global": SETTINGS, "captures": [{}] * 50_001}).encode())


def test_every_public_recording_loads_or_says_what_it_lacks(data):
    spectra, bare = (sorted((data / folder).glob("*.bin")) for folder in ("doppler/spectrogram", "gnss/iq"))
    files = [path for path in data.rglob("*") if path.is_file()]
    described = sorted(data.rglob("*.sigmf-*"))
    assert set(filter(is_recording, files)) == {*spectra, *described} and spectra and described and bare
    for path in spectra + described:
        recording = open_recording(path)
        assert len(list(recording)) == recording.count_blocks() > 0
    for path in bare:
        with pytest.raises(InputError, match="does not say enough about itself; give --format, --rate"):
            open_recording(path)
        recording = open_recording(path, "CI8", 4e6, 1575.42e6, 1.6e9)
        lengths = list(map(len, recording))
        assert (2 * sum(lengths), len(lengths)) == (path.stat().st_size, recording.count_blocks())
