"""Keeping a pass's samples as SigMF while they come in."""

import errno
import json
import logging
import shutil
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Self

from common.errors import OrbeaconError
from common.runtime.files import UNFINISHED_SUFFIX, write_atomically
from common.timescales import format_time
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.formats.sigmf_iq import BREAKS_KEY, DATA_SUFFIX, META_SUFFIX

_DATATYPES = {"cu8": "cu8", "ci8": "ci8", "ci16": "ci16_le", "cf32": "cf32_le"}
# Time stamps that stray further than this from the count of samples start a new capture.
_TIME_TOLERANCE_S = 1e-3

_log = logging.getLogger(__name__)


class SigmfWriter:
    """Writes `stem.sigmf-data` and `stem.sigmf-meta`. Neither has its name until `close`.

    The samples are a by-product of a pass. So at `max_bytes`, with only `reserve_bytes` of the disk left, or
    when the rate or format changes, writing stops with a warning and what was written is kept.
    """

    def __init__(
        self, stem: Path, description: str = "", max_bytes: int | None = None, reserve_bytes: int = 0
    ) -> None:
        self.meta_path = stem.with_name(stem.name + META_SUFFIX)
        self.data_path = stem.with_name(stem.name + DATA_SUFFIX)
        self.bytes_written = 0
        self.stopped = False
        self._unfinished = stem.with_name(self.data_path.name + UNFINISHED_SUFFIX)
        self._description = description
        self._max_bytes, self._reserve_bytes = max_bytes, reserve_bytes
        self._file: FileIO | None = None
        self._kind: tuple[str, float] | None = None
        self._captures: list[dict[str, object]] = []
        self._samples = 0
        self._next = (0.0, 0.0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, block: SampleBlock) -> None:
        if self.stopped or not len(block):
            return
        self._kind = self._kind or (block.sample_format, block.rate_hz)
        if self._kind != (block.sample_format, block.rate_hz):
            self._stop("the sample rate or format changed")
        elif self._max_bytes is not None and self.bytes_written + block.samples.nbytes > self._max_bytes:
            self._stop("the disk quota is reached")
        else:
            try:
                self._append(block)
            except OSError as error:
                self._stop(str(error.strerror))

    def discard(self) -> None:
        """Give the room back, if it is still open."""
        if self._file:
            self._stop("the disk is nearly full, and those of this pass were deleted")
            self._samples = self.bytes_written = 0
            self.close()

    def close(self) -> Path | None:
        """The metadata's path, or None if nothing was kept."""
        file, self._file, self.stopped = self._file, None, True
        if file:
            try:
                with file:
                    file.truncate(self.bytes_written)
                if self._samples:
                    write_atomically(self.meta_path, json.dumps(self._metadata(), indent=2))
                    self._unfinished.replace(self.data_path)
            except (OSError, OrbeaconError) as error:
                _log.warning("%s: the samples could not be kept: %s", self.data_path, error)
                self._samples = 0
            with suppress(OSError):
                self._unfinished.unlink(missing_ok=True)
        return self.meta_path if self._samples else None

    def _append(self, block: SampleBlock) -> None:
        if shutil.disk_usage(self.data_path.parent).free - block.samples.nbytes < self._reserve_bytes:
            raise OSError(errno.ENOSPC, "the rest of the disk is for the spool")
        self._file = self._file or FileIO(self._unfinished, "w")
        data = memoryview(block.samples.tobytes())
        while data:
            data = data[self._file.write(data) :]
        time_utc_s, center_hz = self._next
        if (
            block.breaks
            or block.center_hz != center_hz
            or abs(block.start_utc_s - time_utc_s) > _TIME_TOLERANCE_S
        ):
            time_utc_s = block.start_utc_s
            capture = {
                "core:sample_start": self._samples,
                "core:frequency": block.center_hz,
                "core:datetime": format_time(time_utc_s, 6),
            }
            self._captures.append(capture | ({BREAKS_KEY: list(block.breaks)} if block.breaks else {}))
        self._next = (time_utc_s + len(block) / block.rate_hz, block.center_hz)
        self._samples += len(block)
        self.bytes_written += block.samples.nbytes

    def _stop(self, reason: str) -> None:
        self.stopped = True
        _log.warning("%s: no more samples are kept: %s", self.data_path, reason)

    def _metadata(self) -> dict[str, object]:
        assert self._kind is not None
        settings = {
            "core:version": "1.2.0",
            "core:datatype": _DATATYPES[self._kind[0]],
            "core:sample_rate": self._kind[1],
            "core:description": self._description,
            "core:recorder": "Orbeacon",
            "core:extensions": [{"name": "orbeacon", "version": "1.0.0", "optional": True}],
        }
        return {"global": settings, "captures": self._captures, "annotations": []}
