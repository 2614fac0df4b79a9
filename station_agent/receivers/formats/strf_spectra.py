"""STRF `.bin` spectrograms: each spectrum is a 256-byte text header and its channels."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.timescales import parse_time
from station_agent.receivers.blocks import SpectrumBlock
from station_agent.receivers.formats.sample_files import (
    FIRST_UTC_S,
    LAST_UTC_S,
    Description,
    check_limits,
    open_binary,
)

_HEADER_BYTES = 256
_MAX_CHANNELS = 1 << 22
# Headers have six decimals.
_LEAST_LENGTH_S = 1e-6
# In the 8-bit form, 256 steps span six times the spectrum's RMS.
_RMS_PER_STEP = 6 / 256

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Header:
    start_utc_s: float
    center_hz: float
    bandwidth_hz: float
    length_s: float
    channels: int
    mean_and_rms: tuple[float, float] | None

    @property
    def data_bytes(self) -> int:
        return self.channels * (1 if self.mean_and_rms else 4)


@dataclass(frozen=True)
class SpectrumRun:
    """One file's spectra."""

    path: Path
    start_utc_s: float
    time_moved_s: float
    center_moved_hz: float
    spectrum_bytes: int

    def count_blocks(self) -> int:
        return self.path.stat().st_size // self.spectrum_bytes

    def blocks(self) -> Iterator[SpectrumBlock]:
        with open_binary(self.path) as file:
            number = 0
            while head := file.read(_HEADER_BYTES):
                number += 1
                header = _parse(head, self.path, number) if len(head) == _HEADER_BYTES else None
                if header is None or len(data := file.read(header.data_bytes)) < header.data_bytes:
                    _log.warning(
                        "%s: the file is cut short in spectrum %d, which was left out", self.path, number
                    )
                    return
                # The recorder ends a file with a spectrum of no length when its input ends.
                if header.length_s >= _LEAST_LENGTH_S:
                    yield self._block(header, data)

    def _block(self, header: _Header, data: bytes) -> SpectrumBlock:
        if header.mean_and_rms:
            mean, rms = header.mean_and_rms
            power = (mean + rms * _RMS_PER_STEP * np.frombuffer(data, np.int8)).clip(0).astype(np.float32)
        else:
            power = np.frombuffer(data, "<f4")
        return SpectrumBlock(
            np.array([header.start_utc_s + self.time_moved_s + header.length_s / 2]),
            header.length_s,
            header.center_hz + self.center_moved_hz - header.bandwidth_hz / 2,
            header.bandwidth_hz / header.channels,
            power[None],
        )


def is_strf(head: bytes) -> bool:
    return head.startswith(b"HEADER") and b"UTC_START" in head


def open_spectra(paths: Sequence[Path], given: Description) -> list[SpectrumRun]:
    """The files in time order, whatever their names. A given start or centre moves them all alike."""
    headers = {}
    for path in paths:
        with open_binary(path) as file:
            headers[path.resolve()] = (path, _parse(file.read(_HEADER_BYTES), path, 1))
    ordered = sorted(headers.values(), key=lambda entry: entry[1].start_utc_s)
    first = ordered[0][1]
    check_limits(given, ordered[0][0])
    time_moved_s = 0.0 if given.start_utc_s is None else given.start_utc_s - first.start_utc_s
    center_moved_hz = 0.0 if given.center_hz is None else given.center_hz - first.center_hz
    return [
        SpectrumRun(
            path,
            header.start_utc_s + time_moved_s,
            time_moved_s,
            center_moved_hz,
            _HEADER_BYTES + header.data_bytes,
        )
        for path, header in ordered
    ]


def _parse(head: bytes, path: Path, number: int) -> _Header:
    lines = (line.split() for line in head.partition(b"END")[0].decode("latin-1").splitlines())
    values = {words[0]: words[1] for words in lines if len(words) > 1}
    try:
        header = _Header(
            parse_time(values["UTC_START"]),
            float(values["FREQ"]),
            float(values["BW"]),
            float(values["LENGTH"]),
            int(values["NCHAN"]),
            (float(values["MEAN"]), float(values["RMS"])) if values.get("NBITS") == "8" else None,
        )
    except KeyError as error:
        raise InputError(f"the header of spectrum {number} has no {error.args[0]}", path) from None
    except (ValueError, InputError) as error:
        raise InputError(f"the header of spectrum {number} is damaged: {error}", path) from None
    sound = 1e-3 < header.bandwidth_hz < 1e10 and abs(header.center_hz) < 1e12 and 0 <= header.length_s <= 600
    if not (sound and 1 <= header.channels <= _MAX_CHANNELS):
        raise InputError(f"spectrum {number} has an impossible FREQ, BW, LENGTH or NCHAN", path)
    if not FIRST_UTC_S <= header.start_utc_s <= LAST_UTC_S:
        raise InputError(f"the UTC_START of spectrum {number} is not between 1957 and 2099", path)
    return header
