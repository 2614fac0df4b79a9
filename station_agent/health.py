"""The daemon's account of itself, for the server's operator and for `status`."""

import json
import shutil
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from common.constants import DAY_S
from common.errors import OrbeaconError
from common.protocol.messages import MAX_TEXT_LENGTH, Health, PassOutcome, Reading
from common.runtime.files import write_atomically
from station_agent.home.folder import StationHome

if TYPE_CHECKING:
    from station_agent.capture.observer import Observer
    from station_agent.clock.watch import ClockWatch
    from station_agent.rotator.pointing import Pointer

# Looked up at the first report, which `status` never makes, and kept: an upgrade changes what is installed.
_version_of = cache(version)


def read_condition(path: Path) -> dict[str, Any]:
    """What `Vitals.save_if_changed` last wrote."""
    with suppress(OSError, ValueError):
        if isinstance(condition := json.loads(path.read_bytes()), dict):
            return condition
    return {}


@dataclass
class Vitals:
    """A part that the station does not have is None."""

    home: StationHome
    observer: "Observer | None" = None
    clock: "ClockWatch | None" = None
    pointer: "Pointer | None" = None
    _started_s: float = field(default_factory=time.monotonic)
    _saved: dict[str, Reading] | None = None

    def report(self) -> Health:
        readings = self.condition()
        readings["clock.utc_s"] = time.time()
        readings["agent.uptime_s"] = round(time.monotonic() - self._started_s)
        if self.clock:
            readings["clock.sigma_s"] = self.clock.latest.sigma_s
        if self.observer:
            recent = [each for each in self.observer.journal.entries if each.end_utc_s > time.time() - DAY_S]
            counts = Counter(each.outcome for each in recent)
            readings |= {f"passes_24h.{outcome}": counts[outcome] for outcome in get_args(PassOutcome)}
        return Health(
            software_version=_version_of("orbeacon"),
            spooled=self.home.spool.count_waiting(),
            refused=self.home.spool.count_refused(),
            disk_free_bytes=shutil.disk_usage(self.home.folder).free,
            readings=readings,
        )

    def condition(self) -> dict[str, Reading]:
        """The readings that seldom change. A change is worth telling at once."""
        texts: dict[str, str | None] = {"radio.driver": self.home.settings.radio.driver}
        if self.observer:
            satellites = self.observer.radio.satellites
            texts["radio.state"] = f"listening to {', '.join(map(str, satellites))}" if satellites else "idle"
            if band := self.observer.radio.survey:
                texts["radio.state"] = f"surveying {band}"
            texts["radio.problem"] = self.observer.radio.problem
        if self.clock:
            texts["clock.source"] = self.clock.latest.source
            texts["clock.problem"] = self.clock.latest.problem
        if self.pointer:
            texts["rotator.problem"] = self.pointer.problem
        return {name: text and text[:MAX_TEXT_LENGTH] for name, text in texts.items()}

    def save_if_changed(self) -> bool:
        if (condition := self.condition()) == self._saved:
            return False
        self._saved = condition
        # A full disk is told of elsewhere.
        with suppress(OrbeaconError):
            write_atomically(self.home.condition_path, json.dumps(condition) + "\n")
        return True
