"""Every container gives the same samples and the same curve. Other programs write the files."""

import json
import struct
import tarfile
import wave

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from common.observations.doppler import FLAG_CLOCK_STEP
from station_agent.dsp.extraction import extract
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.formats.sigmf_writer import SigmfWriter
from station_agent.receivers.recordings import open_recording
from tests.signals import Capture, Flyby, errors_hz, rms

FLYBY, CAPTURE = Flyby(), Capture(20, middle_s=0.25)
TRUTH = FLYBY.skyfield_truth(offset_hz=600)
START = "2020-09-13T12:26:30.250Z"
PLACE = {"center_hz": CAPTURE.center_hz, "start_utc_s": CAPTURE.start_utc_s}
SIGNAL = (CAPTURE.carrier(TRUTH, 35) + CAPTURE.noise()) / 8
PAIRS = np.column_stack([SIGNAL.real, SIGNAL.imag])
NUMBERS = {
    "cu8": np.rint(127.5 + 127.5 * PAIRS).astype("u1"),
    "ci8": np.rint(127 * PAIRS).astype("i1"),
    "ci16": np.rint(32767 * PAIRS).astype("<i2"),
    "cf32": PAIRS.astype("<f4"),
}


@pytest.fixture(scope="module")
def reference():
    (curve,) = extract(CAPTURE.blocks(SIGNAL), [FLYBY.beacon()])[0].curves
    assert len(curve) == 20
    assert rms(errors_hz(curve, TRUTH)) < 0.02
    return curve


def assert_same_curve(recording, reference):
    (curve,) = extract(recording, [FLYBY.beacon()])[0].curves
    assert curve.time_utc_s == pytest.approx(reference.time_utc_s, abs=1e-6)
    assert curve.frequency_hz == pytest.approx(reference.frequency_hz, abs=2e-3)
    assert curve.cn0_dbhz == pytest.approx(reference.cn0_dbhz, abs=0.5)


def write_with_sigmf(folder, numbers, datatype):
    numbers.tofile(folder / "pass.sigmf-data")
    settings = {"core:datatype": datatype, "core:sample_rate": CAPTURE.rate_hz}
    recording = sigmf.SigMFFile(data_file=folder / "pass.sigmf-data", global_info=settings)
    recording.add_capture(0, {"core:frequency": CAPTURE.center_hz, "core:datetime": START})
    recording.tofile(folder / "pass.sigmf-meta")
    return folder / "pass.sigmf-meta"


@pytest.mark.parametrize("sample_format", NUMBERS)
def test_raw(tmp_path, reference, sample_format):
    NUMBERS[sample_format].tofile(tmp_path / "pass")
    assert_same_curve(open_recording(tmp_path / "pass", sample_format, 8e3, **PLACE), reference)


@pytest.mark.parametrize(
    ("numbers", "datatype"),
    [
        (NUMBERS["cu8"], "cu8"),
        (NUMBERS["ci8"], "ci8"),
        (NUMBERS["ci16"], "ci16_le"),
        (NUMBERS["ci16"].astype(">i2"), "ci16_be"),
        (np.rint(32768 + 32767 * PAIRS).astype("<u2"), "cu16_le"),
        (NUMBERS["cf32"], "cf32_le"),
        (PAIRS.astype("<f8"), "cf64_le"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sigmf(tmp_path, reference, numbers, datatype):
    assert_same_curve(open_recording(write_with_sigmf(tmp_path, numbers, datatype)), reference)


@pytest.mark.parametrize("name", ["pass.sigmf-data", "pass", ".", "pass.sigmf"])
def test_sigmf_by_any_of_its_names(tmp_path, reference, name):
    meta = write_with_sigmf(tmp_path, NUMBERS["ci16"], "ci16_le")
    with tarfile.open(tmp_path / "pass.sigmf", "w") as archive:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(path, f"pass/{path.name}")
    assert_same_curve(open_recording(tmp_path / name), reference)


@pytest.mark.parametrize("sample_format", ["cu8", "ci16", "cf32"])
def test_wav(tmp_path, reference, sample_format):
    wavfile.write(tmp_path / "pass.iq", 8000, NUMBERS[sample_format])
    assert_same_curve(open_recording(tmp_path / "pass.iq", **PLACE), reference)


def test_wav_of_24_bits(tmp_path, reference):
    with wave.open(str(tmp_path / "pass.wav"), "wb") as file:
        file.setparams((2, 3, 8000, 0, "NONE", ""))
        file.writeframes(np.rint(PAIRS * 2**23).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes())
    assert_same_curve(open_recording(tmp_path / "pass.wav", **PLACE), reference)


def test_wav_that_states_its_tuning_but_never_got_its_size(tmp_path, reference):
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 8000, 32000, 4, 16)
    auxiliary = struct.pack("<4sI8H16xI", b"auxi", 36, 2020, 9, 0, 13, 12, 26, 30, 250, 399_999_000)
    header = b"RIFF\0\0\0\0WAVE" + layout + auxiliary + b"data\0\0\0\0"
    (tmp_path / "pass.wav").write_bytes(header + NUMBERS["ci16"].tobytes())
    assert_same_curve(open_recording(tmp_path / "pass.wav"), reference)


def test_a_gqrx_name_tells_everything(tmp_path):
    NUMBERS["cf32"].tofile(path := tmp_path / "gqrx_20200913_122640_399999000_8000_fc.raw")
    block = next(iter(open_recording(path)))
    assert (block.start_utc_s, block.center_hz, block.rate_hz) == (1.6e9, 399_999_000, 8000)


def test_the_radios_own_count_places_samples_after_a_loss(tmp_path):
    meta = write_with_sigmf(tmp_path, np.delete(NUMBERS["ci8"], slice(80_000, 84_100), axis=0), "ci8")
    content = json.loads(meta.read_text())
    content["captures"].append({"core:sample_start": 80_000, "core:global_index": 84_100})
    meta.write_text(json.dumps(content))
    (curve,) = extract(open_recording(meta), [FLYBY.beacon()])[0].curves
    assert curve.flags == ("dropped-samples",)
    assert len(curve) >= 17
    assert np.abs(errors_hz(curve, TRUTH)).max() < 0.05


def test_what_the_writer_keeps_comes_back_with_its_breaks(tmp_path):
    first = SampleBlock(1.6e9, 8e3, 400e6, NUMBERS["cu8"][:8000])
    second = SampleBlock(1.6e9 - 4, 8e3, 401e6, NUMBERS["cu8"][8000:9000], (FLAG_CLOCK_STEP,))
    with SigmfWriter(tmp_path / "kept") as writer:
        writer.write(first)
        writer.write(second)
        assert not writer.data_path.exists()
    sigmf.fromfile(writer.meta_path).validate()
    for read, written in zip(open_recording(writer.meta_path), (first, second), strict=True):
        assert np.array_equal(read.samples, written.samples)
        assert vars(read) | {"samples": None} == vars(written) | {"samples": None}


def test_the_writer_stops_at_its_quota_and_keeps_what_it_has(tmp_path, caplog):
    with SigmfWriter(tmp_path / "kept", max_bytes=1_000_000) as writer:
        for block in CAPTURE.blocks(SIGNAL):
            writer.write(block)
    assert sum(map(len, open_recording(writer.meta_path))) == 100_000
    assert "quota" in caplog.text


def test_a_writer_that_cannot_write_only_warns(tmp_path, caplog):
    writer = SigmfWriter(tmp_path / "absent" / "kept")
    writer.write(next(CAPTURE.blocks(SIGNAL)))
    assert writer.close() is None
    assert "no more samples are kept" in caplog.text
