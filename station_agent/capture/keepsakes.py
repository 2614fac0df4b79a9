"""What a station keeps of its passes for its own keeper: waterfalls, and samples under a quota."""

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path

from common.errors import OrbeaconError
from common.files import UNFINISHED_SUFFIX, write_atomically
from common.protocol.messages import PassReport
from common.timescales import utc_to_datetime
from station_agent.receivers.formats.sigmf_iq import DATA_SUFFIX, META_SUFFIX
from station_agent.receivers.formats.sigmf_writer import SigmfWriter

_log = logging.getLogger(__name__)

WATERFALLS_KEPT = 200
# Samples never take the disk's last room, which the spool needs.
RESERVE_BYTES = 200_000_000

# Only files that the agent named are ever deleted. Their names sort by time.
_OWN_NAME = "[0-9]" * 8 + "T" + "[0-9]" * 6 + "Z_*"


def keep_waterfall(folder: Path, report: PassReport) -> None:
    if report.waterfall_png is None:
        return
    try:
        folder.mkdir(exist_ok=True)
        for old in sorted(folder.glob(_OWN_NAME + ".png"))[: 1 - WATERFALLS_KEPT]:
            old.unlink()
        write_atomically(
            folder / f"{_name(report.start_utc_s, [report.satellite])}.png", report.waterfall_png
        )
    except (OSError, OrbeaconError) as error:
        _log.warning("the waterfall is not kept here: %s", error)


def start_recordings(
    folder: Path,
    quota_bytes: int,
    expected_bytes: float,
    start_utc_s: float,
    satellites: Sequence[int],
    endings: Sequence[str] = ("",),
) -> list[SigmfWriter]:
    """A writer for each ending of the name. They share what the quota allows, once the oldest have gone."""
    if not quota_bytes:
        return []
    try:
        folder.mkdir(exist_ok=True)
        for unfinished in folder.glob(_OWN_NAME + UNFINISHED_SUFFIX):
            unfinished.unlink()
        sizes = {path: path.stat().st_size for path in sorted(folder.glob(_OWN_NAME + DATA_SUFFIX))}
        room_bytes = min(quota_bytes - sum(sizes.values()), shutil.disk_usage(folder).free - RESERVE_BYTES)
        for path, size in sizes.items():
            if room_bytes < expected_bytes:
                path.with_suffix(META_SUFFIX).unlink(missing_ok=True)
                path.unlink()
                room_bytes += size
    except OSError as error:
        _log.warning("the samples are not kept: %s", error)
        return []
    description = f"Satellites {', '.join(map(str, satellites))}"
    name, share_bytes = _name(start_utc_s, satellites), max(room_bytes, 0) // len(endings)
    return [SigmfWriter(folder / (name + ending), description, share_bytes) for ending in endings]


def _name(start_utc_s: float, satellites: Sequence[int]) -> str:
    return f"{utc_to_datetime(start_utc_s):%Y%m%dT%H%M%S}Z_{'_'.join(map(str, satellites[:4]))}"
