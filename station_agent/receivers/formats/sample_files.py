"""Samples in a file, whatever the container: what is known of them, and reading them a block at a time."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from station_agent.receivers.blocks import SAMPLE_TYPES, SampleBlock, take_channel

# Three bytes a number have no numpy type.
INT24 = np.dtype("V3")

FIRST_UTC_S, LAST_UTC_S = -4.1e8, 4.1e9

_BLOCK_SAMPLES = 1 << 17
_OPTIONS = {"number_type": "--format", "rate_hz": "--rate", "center_hz": "--center", "start_utc_s": "--start"}
# Name, lowest, highest, and those in words.
_LIMITS = (
    ("rate_hz", 2e3, 1e9, "sample rate must be between 2000 and 1e9 a second"),
    ("center_hz", 1e6, 1e11, "centre frequency must be between 1e6 and 1e11 Hz"),
    ("start_utc_s", FIRST_UTC_S, LAST_UTC_S, "start must be between 1957 and 2099"),
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Description:
    """What a file or its user says of the samples. None is not known."""

    number_type: np.dtype[Any] | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    start_utc_s: float | None = None

    def over(self, other: "Description") -> "Description":
        """This description, with its blanks filled from the other."""
        known = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(other, **{name: value for name, value in known.items() if value is not None})


@dataclass(frozen=True)
class SampleRun:
    """Samples that follow one another in a file and in time."""

    path: Path
    number_type: np.dtype[Any]
    rate_hz: float
    center_hz: float
    start_utc_s: float
    first_byte: int = 0
    byte_count: int | None = None
    """None is up to the end of the file."""
    breaks: tuple[str, ...] = ()
    start_rest_s: float = 0.0
    """As in `SampleBlock`."""
    channels: int = 1
    """So many streams take turns in the file, a sample each."""
    channel: int = 0
    is_center_stated: bool = True
    """If not, `center_hz` is only that of the file as a whole."""

    @property
    def end_utc_s(self) -> float:
        """Infinite for a pipe."""
        return self.start_utc_s + self._count_samples() / self.rate_hz if self.path.is_file() else math.inf

    def count_blocks(self) -> int:
        """0 for a pipe, whose length is not known."""
        return -(-self._count_samples() // _BLOCK_SAMPLES)

    def _count_samples(self) -> int:
        size = self.path.stat().st_size - self.first_byte if self.path.is_file() else 0
        return min(size, self.byte_count or size) // (2 * self.channels * self.number_type.itemsize)

    def blocks(self) -> Iterator[SampleBlock]:
        sample_bytes = 2 * self.channels * self.number_type.itemsize
        done = 0
        with open_binary(self.path) as file:
            if self.first_byte:
                file.seek(self.first_byte)
            while True:
                wanted = _BLOCK_SAMPLES * sample_bytes
                data = file.read(wanted if self.byte_count is None else min(wanted, self.byte_count - done))
                if whole := len(data) // sample_bytes * sample_bytes:
                    start_utc_s = self.start_utc_s + done // sample_bytes / self.rate_hz
                    numbers = np.frombuffer(data, self.number_type, whole // self.number_type.itemsize)
                    samples = _native(take_channel(numbers, self.channel, self.channels))
                    breaks = () if done else self.breaks
                    yield SampleBlock(
                        start_utc_s, self.rate_hz, self.center_hz, samples, breaks, self.start_rest_s
                    )
                done += len(data)
                if len(data) < wanted:
                    break
        if done % sample_bytes or done < (self.byte_count or 0):
            _log.warning(
                "%s: the file is cut short; its %d whole samples were used", self.path, done // sample_bytes
            )


def describe_run(path: Path, description: Description, source: Path | None = None) -> SampleRun:
    """All of a file's samples. Raises InputError that names the options for what is not known."""
    kind, rate_hz, center_hz, start_utc_s = (getattr(description, name) for name in _OPTIONS)
    if missing := [option for name, option in _OPTIONS.items() if getattr(description, name) is None]:
        raise InputError(
            f"the recording does not say enough about itself; give {', '.join(missing)}", source or path
        )
    check_limits(description, source or path)
    return SampleRun(path, kind, rate_hz, center_hz, start_utc_s)


def check_limits(description: Description, source: Path | None = None) -> None:
    """Of what it states. For a file, the error also names the option that overrides it."""
    for name, lowest, highest, rule in _LIMITS:
        if (value := getattr(description, name)) is not None and not lowest <= value <= highest:
            cure = f"; set it with {_OPTIONS[name]}" if source else ""
            raise InputError(f"the {rule}, not {value:g}{cure}", source)


def open_binary(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def _native(numbers: NDArray[Any]) -> NDArray[Any]:
    """Rows of (I, Q) in one of the four types that blocks carry."""
    if numbers.dtype == INT24:
        triples = numbers.view(np.uint8).reshape(-1, 3)
        numbers = (
            triples[:, 2].view(np.int8) * np.float32(65536) + triples[:, 1] * np.float32(256) + triples[:, 0]
        )
    elif numbers.dtype not in SAMPLE_TYPES.values():
        zero = 2.0 ** (8 * numbers.itemsize - 1) if numbers.dtype.kind == "u" else 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = (numbers - zero).astype(np.float32)
    return numbers.reshape(-1, 2)
