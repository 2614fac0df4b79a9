"""What the daemon last knew of the link, kept in a file for `status` and for the next start."""

import time
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from common.runtime.files import write_atomically
from station_agent.link.connection import LinkState

# Stations run from SD cards, which wear.
_CONTACT_RESOLUTION_S = 5.0


class LinkRecord(BaseModel, frozen=True):
    state: LinkState = LinkState.STOPPED
    problem: str | None = None
    last_contact_utc_s: float | None = Field(default=None, ge=0, lt=1e11)


def read_link_record(path: Path) -> LinkRecord:
    try:
        return LinkRecord.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        return LinkRecord()


class LinkRecorder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.record = read_link_record(path).model_copy(update={"state": LinkState.STOPPED, "problem": None})

    def note(self, state: LinkState, problem: str | None) -> None:
        self._save(self.record.model_copy(update={"state": state, "problem": problem}))

    def note_contact(self, problem: str | None) -> None:
        """The server has just said something."""
        contact_utc_s = self.record.last_contact_utc_s
        was_connected = self.record.state == LinkState.CONNECTED
        if (
            not was_connected
            or contact_utc_s is None
            or abs(time.time() - contact_utc_s) > _CONTACT_RESOLUTION_S
        ):
            contact_utc_s = time.time()
        self._save(LinkRecord(state=LinkState.CONNECTED, problem=problem, last_contact_utc_s=contact_utc_s))

    def _save(self, record: LinkRecord) -> None:
        if record != self.record:
            self.record = record
            write_atomically(self._path, record.model_dump_json() + "\n")
