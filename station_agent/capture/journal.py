"""The passes that the station has dealt with, on disk, so that none is taken twice across restarts."""

import logging
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from common.constants import DAY_S
from common.errors import OrbeaconError
from common.planning.plans import ScheduledPass
from common.protocol.messages import PassOutcome, PassReport
from common.runtime.daemons import QuietLog
from common.runtime.files import write_atomically

_log = logging.getLogger(__name__)

MEMORY_S = 3 * DAY_S

# An entry written further ahead than this was made under a wrong clock, and must not block the real pass.
_AHEAD_S = 60.0
# Such entries do not age, so there is also a limit to their number. It is far above three days of passes.
_MAX_ENTRIES = 10_000


class Entry(BaseModel, frozen=True):
    satellite: int
    start_utc_s: float = Field(gt=-1e9, lt=1e10)
    end_utc_s: float = Field(gt=-1e9, lt=1e10)
    outcome: PassOutcome
    detail: str
    written_utc_s: float

    def overlaps(self, stretch: ScheduledPass) -> bool:
        return self.start_utc_s < stretch.end_utc_s and stretch.start_utc_s < self.end_utc_s


_ENTRIES = TypeAdapter(list[Entry])


class Journal:
    """A pass is known by its satellite and by overlap in time, since new elements move it a little."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._quiet_log = QuietLog(_log)
        try:
            self.entries = _ENTRIES.validate_json(path.read_bytes())
        except (OSError, ValidationError):
            self.entries = []

    def done_until_utc_s(self, stretch: ScheduledPass, now_utc_s: float) -> float | None:
        """None if nothing of the stretch has been dealt with."""
        own = (
            each
            for each in self.entries
            if each.satellite == stretch.satellite and each.written_utc_s < now_utc_s + _AHEAD_S
        )
        return max((each.end_utc_s for each in own if each.overlaps(stretch)), default=None)

    def add(self, reports: Iterable[PassReport], now_utc_s: float) -> None:
        new = [Entry(**report.model_dump(), written_utc_s=now_utc_s) for report in reports]
        # After a power cut a pass may be delivered again.
        again = {(each.satellite, each.start_utc_s, each.end_utc_s, each.detail) for each in new}
        recent = [
            each
            for each in self.entries
            if each.end_utc_s > now_utc_s - MEMORY_S
            and (each.satellite, each.start_utc_s, each.end_utc_s, each.detail) not in again
        ]
        self.entries = (recent + new)[-_MAX_ENTRIES:]
        try:
            write_atomically(self._path, _ENTRIES.dump_json(self.entries))
        except OrbeaconError as error:
            self._quiet_log.warn("save", str(error))
