"""What a station keeps of its passes for its own keeper: waterfalls, and samples under a quota.

They are by-products. They give way to the spool, and no fault in keeping them reaches the caller.
"""

import logging
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from common.constants import DAY_S
from common.errors import OrbeaconError
from common.protocol.messages import PassReport
from common.runtime.daemons import QuietLog
from common.runtime.files import UNFINISHED_SUFFIX, sweep_unfinished, write_atomically
from common.timescales import utc_to_datetime
from station_agent.home.folder import StationHome
from station_agent.receivers.formats.sigmf_iq import DATA_SUFFIX, META_SUFFIX
from station_agent.receivers.formats.sigmf_writer import SigmfWriter

_log = logging.getLogger(__name__)

# Samples are never written into the disk's last room, which the spool needs.
RESERVE_BYTES = 200_000_000
# Once anything else has taken half of that, kept samples are deleted until it is free again.
_SHORTAGE_BYTES = RESERVE_BYTES // 2

# Only files that the agent named are ever deleted. Their names sort by time.
_OWN_NAME = "[0-9]" * 8 + "T" + "[0-9]" * 6 + "Z_*"


class Keepsakes:
    """For one thread of the one daemon on a home."""

    def __init__(self, home: StationHome) -> None:
        self._recordings, self._waterfalls = home.recordings_folder, home.waterfalls_folder
        self._quota_bytes = round(1e6 * home.settings.recordings.quota_mb)
        self._waterfalls_kept = home.settings.recordings.waterfalls_kept
        self._writers: list[SigmfWriter] = []
        self._quiet_log = QuietLog(_log)

    def tidy(self) -> None:
        """Between passes: delete what a killed agent left, and what the settings or the disk do not allow."""
        with self._surviving("the waterfalls cannot be tidied"):
            sweep_unfinished(self._waterfalls)
            self._trim_waterfalls(self._waterfalls_kept)
        with self._surviving("the samples cannot be tidied"):
            sweep_unfinished(self._recordings)
            for unfinished in self._recordings.glob(_OWN_NAME + DATA_SUFFIX + UNFINISHED_SUFFIX):
                unfinished.unlink()
            for meta in self._recordings.glob(_OWN_NAME + META_SUFFIX):
                if not meta.with_suffix(DATA_SUFFIX).exists():
                    meta.unlink()
            # With no quota nothing is added, and what was kept before is the keeper's until room is short.
            if self._quota_bytes:
                self._delete_oldest(self._kept_bytes() - self._quota_bytes)
        self.give_way()

    def give_way(self) -> None:
        """If the spool is short of room, delete samples: the oldest first, and last those still coming in."""
        with self._surviving("no room can be made for the spool"):
            if self._recordings.is_dir() and (free_bytes := _free_bytes(self._recordings)) < _SHORTAGE_BYTES:
                if self._delete_oldest(RESERVE_BYTES - free_bytes):
                    self._quiet_log.warn("short", "the disk is nearly full, so kept samples were deleted")
                if _free_bytes(self._recordings) < _SHORTAGE_BYTES:
                    for writer in self._writers:
                        writer.discard()

    def keep_waterfall(self, report: PassReport) -> None:
        if report.waterfall_png is None or not self._waterfalls_kept:
            return
        with self._surviving("the waterfall is not kept here"):
            self._waterfalls.mkdir(exist_ok=True)
            if _free_bytes(self._waterfalls) >= _SHORTAGE_BYTES:
                self._trim_waterfalls(self._waterfalls_kept - 1)
                name = _name(report.start_utc_s, [report.satellite])
                write_atomically(self._waterfalls / f"{name}.png", report.waterfall_png)

    def start_recordings(
        self, expected_bytes: float, start_utc_s: float, satellites: Sequence[int], endings: Sequence[str]
    ) -> list[SigmfWriter]:
        """A writer for each ending of the name, or none. They share what room the oldest can make."""
        self._writers = []
        if not self._quota_bytes:
            return []
        with self._surviving("the samples are not kept"):
            self._recordings.mkdir(exist_ok=True)
            spare_bytes = _free_bytes(self._recordings) - RESERVE_BYTES
            room_bytes = min(self._quota_bytes - self._kept_bytes(), spare_bytes)
            room_bytes += self._delete_oldest(expected_bytes - room_bytes)
            stem, share_bytes = _name(start_utc_s, satellites), max(room_bytes, 0) // len(endings)
            description = f"Satellites {', '.join(map(str, satellites))}"
            self._writers = [
                SigmfWriter(self._recordings / (stem + ending), description, share_bytes, RESERVE_BYTES)
                for ending in endings
            ]
        return self._writers

    def _kept_bytes(self) -> int:
        return sum(map(_recording_bytes, self._recordings.glob(_OWN_NAME + DATA_SUFFIX)))

    def _delete_oldest(self, wanted_bytes: float) -> int:
        """Recordings go until so much is freed or none is left. Says how much was freed."""
        freed_bytes = 0
        for data in _oldest_first(self._recordings, DATA_SUFFIX):
            if freed_bytes >= wanted_bytes:
                break
            freed_bytes += _recording_bytes(data)
            data.unlink()
            data.with_suffix(META_SUFFIX).unlink(missing_ok=True)
        return freed_bytes

    def _trim_waterfalls(self, count: int) -> None:
        for old in _oldest_first(self._waterfalls, ".png")[: -count or None]:
            old.unlink()

    @contextmanager
    def _surviving(self, consequence: str) -> Iterator[None]:
        try:
            yield
        except (OSError, OrbeaconError) as error:
            self._quiet_log.warn(consequence, f"{consequence}: {error}")


def _free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def _recording_bytes(data: Path) -> int:
    return sum(path.stat().st_size for path in (data, data.with_suffix(META_SUFFIX)) if path.exists())


def _oldest_first(folder: Path, suffix: str) -> list[Path]:
    """Names from a clock that ran far ahead count as old, or they would outlive all others."""
    tomorrow = _name(time.time() + DAY_S, [])
    return sorted(folder.glob(_OWN_NAME + suffix), key=lambda path: (path.name < tomorrow, path.name))


def _name(start_utc_s: float, satellites: Sequence[int]) -> str:
    return f"{utc_to_datetime(start_utc_s):%Y%m%dT%H%M%S}Z_{'_'.join(map(str, satellites[:4]))}"
