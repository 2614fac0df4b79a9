"""Recordings with the headers and names that receiver programs give them."""

import os
import struct
import time
import zlib

import numpy as np
import pytest

from common.errors import InputError
from common.timescales import parse_time
from station_agent.receivers.recordings import is_recording, open_recording

START_UTC_S, CENTER_HZ, RATE_HZ = parse_time("2024-04-19T22:30:05"), 435_512_000, 4000
PAIRS = np.random.default_rng(1).integers(-100, 100, (8000, 2)).astype("<i2")


@pytest.fixture(autouse=True)
def three_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EAST-3")
        time.tzset()
        yield
    time.tzset()


def wav(auxiliary=b"", numbers=PAIRS):
    channels = numbers.shape[1]
    layout = struct.pack("<HHIIHH", 1, channels, RATE_HZ, 2 * channels * RATE_HZ, 2 * channels, 16)
    chunks = {b"fmt ": layout, b"auxi": auxiliary, b"data": numbers.tobytes()}
    body = b"".join(name + struct.pack("<I", len(part)) + part for name, part in chunks.items() if part)
    return b"RIFF" + struct.pack("<I", 4 + len(body)) + b"WAVE" + body


def spectravue(day=19, hour=22, minute=30, second=5, millisecond=250, center_hz=CENTER_HZ):
    return struct.pack("<8H16xI128x", 2024, 4, 5, day, hour, minute, second, millisecond, center_hz)


def console(times=f'UTCSeconds="{START_UTC_S:.0f}"', encoding="utf-16-le"):
    fields = f'Folder="Д" TimeZoneInfo="{"A" * 230}" RadioCenterFreq="{CENTER_HZ}" {times}'
    text = f'<?xml version="1.0"?>\r\n<SDR-XML-Root><Definition {fields}/></SDR-XML-Root>'
    return text.encode(encoding).ljust(2000, b"\0")


def sdriq(start, bits=16):
    header = struct.pack("<IQQII", RATE_HZ, CENTER_HZ, round(start), bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + PAIRS.astype(f"<i{2 + bits // 24 * 2}").tobytes()


SDRANGEL, SATDUMP = "rec_2024-04-19T22_30_05_200.wav", "2024-04-19_22-30-05{}_4000SPS_435512000Hz.{}"
CONSOLE, PLUS_PLUS = "20-Apr-2024 013005.750 435.512MHz 000.wav", "baseband_435512000Hz_{}-04-2024.wav"
# The name, the content, how much later than START_UTC_S it starts, and the warning.
RECORDINGS = [
    ("SDRSharp_20240419_223005Z_435512000Hz_IQ.wav", wav(), 0, ""),
    ("SDRSharp_20240419_223005Z_435512kHz.wav", wav(), 0, "may be local time. It is taken as UTC,"),
    ("HDSDR_20240419_223005Z_435512kHz_RF.wav", wav(spectravue()), 0.25, ""),
    ("HDSDR_20240419_223005Z_435512kHz_RF.wav", wav(spectravue(minute=37)), 0, "disagree by 420 s"),
    ("HDSDR_20240419_223005Z_145800kHz_RF.wav", wav(spectravue()), 0.25, "its name 145800000 Hz"),
    ("SDRuno_20240419_223005Z_435512kHz.wav", wav(spectravue(hour=17)), 0.25, "disagree by 5 h"),
    ("SDRuno_20240420_013005_435512kHz.wav", wav(spectravue()), 0.25, "name must be in local time"),
    ("SDRconnect_IQ_20240420_013005_435512000HZ.wav", wav(spectravue(20, 1)), 0.25, "is local time"),
    (PLUS_PLUS.format("01-30-05_20"), wav(), 0, "is local time. It is taken as UTC+03:00, this computer's"),
    (CONSOLE, wav(console()), 0.75, "disagree by 3 h"),
    (CONSOLE, wav(), 0.75, "is local time"),
    ("renamed.wav", wav(console('UTC="19-04-2024 22:30:05"', "utf-8")), 0, ""),
    (SDRANGEL, wav(spectravue()), 0.25, ""),
    (SDRANGEL, wav(spectravue(20, 4, 15)), 0.25, "disagree by 5.75 h. The header must be in local time"),
    ("renamed.wav", wav(spectravue()), 0.25, "header may be local time"),
    ("a.sdriq", sdriq(START_UTC_S), 0, ""),
    ("renamed", sdriq(START_UTC_S * 1000 + 125, 24), 0.125, ""),
    (SATDUMP.format("", "wav"), wav(), 0, ""),
    (SATDUMP.format("-500", "cs16"), PAIRS.tobytes(), 0.5, ""),
    (SATDUMP.format("", "s8"), PAIRS.astype("i1").tobytes(), 0, ""),
    (SATDUMP.format("", "cs32"), PAIRS.astype("<i4").tobytes(), 0, ""),
    ("iss_gqrx_20240419_223005_435512000_4000_fc.raw", PAIRS.astype("<f4").tobytes(), 0, ""),
    ("gqrx_20240419_223005_435512000.wav", wav(), 0, "its name is that of audio"),
]


@pytest.mark.parametrize(("name", "content", "late_s", "warning"), RECORDINGS, ids=[r[0] for r in RECORDINGS])
def test_a_recording_describes_itself(tmp_path, caplog, name, content, late_s, warning):
    (path := tmp_path / name).write_bytes(content)
    (block,) = open_recording(path)
    assert is_recording(path)
    assert (block.start_utc_s - START_UTC_S, block.center_hz, block.rate_hz) == (late_s, CENTER_HZ, RATE_HZ)
    assert np.array_equal(block.samples, PAIRS)
    assert warning in caplog.text and len(caplog.records) == bool(warning)


@pytest.mark.parametrize(
    ("name", "content"),
    [(PLUS_PLUS.format("15-30-05_19"), wav()), ("a.wav", wav(spectravue(hour=15)))],
    ids="ab",
)
def test_the_files_date_shows_the_zone_and_a_given_start_ends_all_doubt(tmp_path, caplog, name, content):
    (path := tmp_path / name).write_bytes(content)
    assert open_recording(path, start_utc_s=1.7e9).start_utc_s == 1.7e9 and not caplog.text
    os.utime(path, (0, START_UTC_S + 2.5))
    assert open_recording(path).start_utc_s == pytest.approx(START_UTC_S, abs=0.3)
    assert "UTC-07:00, which the file's date shows" in caplog.text


def test_a_centre_too_high_for_the_header_is_completed_from_the_name(tmp_path):
    path = tmp_path / "HDSDR_20240419_223005Z_10489750kHz_RF.wav"
    path.write_bytes(wav(spectravue(center_hz=10_489_750_123 % 2**32)))
    assert open_recording(path).sample_runs()[0].center_hz == 10_489_750_123


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gqrx_20240419_223005_435512000.wav", wav(numbers=PAIRS[:, :1]), "mono audio.*Record IQ"),
        ("pass.wav", wav(numbers=PAIRS[:, [0, 0]]), "mono audio: its two channels are the same"),
        ("satnogs_1_2024-04-19T22-30-05.ogg", b"OggS\0\2" + bytes(100), "audio.*give the waterfall"),
        (SATDUMP.format("", "ziq"), b"ZIQ_\1\x10" + bytes(100), "SatDump's ZIQ.*cs16"),
        ("a.sdriq", b"\1" + sdriq(START_UTC_S)[1:], "SDRangel header is damaged"),
        ("SDRSharp_20240431_223005Z_435512000Hz_IQ.wav", wav(), "give --start$"),
    ],
    ids=range(6),
)
def test_what_cannot_be_measured_is_explained(tmp_path, name, content, cause):
    (path := tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(path)
