"""Whatever a file holds, reading it gives blocks or our own error."""

import io
import json
import tarfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import InputError
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.recordings import is_recording, open_recording
from tests.station_agent.hostile import JSON_VALUES, damaged
from tests.station_agent.receivers.small_files import CAPTURE, PLACE, SAMPLES, SETTINGS, meta, spectrum, wav

in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def archive():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as tar:
        for name, content in (("a.sigmf-meta", meta()), ("a.sigmf-data", SAMPLES.tobytes())):
            (member := tarfile.TarInfo(name)).size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return file.getvalue()


def read(path, content, **given):
    SAMPLES.tofile(path.parent / "a.sigmf-data")
    path.write_bytes(content)
    is_recording(path)
    with suppress(InputError):
        recording = open_recording(path, **given)
        blocks = list(recording)
        assert recording.count_blocks() >= 0 and np.isfinite([block.band_hz for block in blocks]).all()
        for block in blocks:
            assert not isinstance(block, SampleBlock) or (block.samples.shape[1] == 2 and block.sample_format)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "head_bytes", "options"),
    [
        ("a.wav", wav(), 48, PLACE),
        ("a.sigmf-meta", meta(), 240, {}),
        ("a.sigmf", archive(), 1300, {}),
        ("a.bin", spectrum() + spectrum(1), 170, {}),
        ("a.cf32", SAMPLES.tobytes(), 20, PLACE | {"rate_hz": 8e3}),
    ],
    ids=["wav", "sigmf", "archive", "strf", "raw"],
)
@in_one_folder
@given(draws=st.data())
def test_any_bytes(tmp_path, name, content, head_bytes, options, draws):
    read(tmp_path / name, draws.draw(damaged(content, head_bytes)), **options)


def fields(*names):
    return st.dictionaries(st.sampled_from([f"core:{name}" for name in names]), JSON_VALUES, max_size=2)


@in_one_folder
@given(
    fields("datatype", "sample_rate", "dataset", "offset", "trailing_bytes", "num_channels"),
    st.lists(fields("sample_start", "frequency", "datetime", "global_index", "header_bytes"), max_size=3),
)
def test_any_values_in_sigmf_metadata(tmp_path, changes, captures):
    content = {"global": SETTINGS | changes, "captures": [CAPTURE | capture for capture in captures]}
    read(tmp_path / "a.sigmf-meta", json.dumps(content).encode())


@in_one_folder
@given(st.from_regex(r"(gqrx_)?[0-9]{8}_[0-9]{6}Z?_[0-9]{1,90}(k?Hz|_[0-9]{1,90}_fc)\.cu8", fullmatch=True))
def test_any_numbers_in_a_raw_files_name(tmp_path, name):
    read(tmp_path / name, SAMPLES.tobytes(), rate_hz=8e3)
