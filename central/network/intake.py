"""From a station's messages to rows in the store, and the answer that each has earned."""

import logging
import time
from collections.abc import Sequence, Set
from contextlib import suppress
from dataclasses import dataclass

from central.store import records
from central.store.errors import StoreError
from central.store.store import Store
from central.store.survey import TRACKS_A_DAY
from common.constants import DAY_S
from common.protocol.codec import stored_id
from common.protocol.messages import (
    MAX_TEXT_LENGTH,
    NAME_READING,
    Ack,
    Delivery,
    Health,
    Message,
    ObservationDelivery,
    PassReport,
    Refusal,
    SurveyTrack,
    TryLater,
)
from common.protocol.wire import FROM_STATION, NewerProtocolError, ProtocolError, decode_message, message_id
from common.runtime.daemons import QuietLog

_log = logging.getLogger(__name__)

# The gateway stands still for this long behind another writer, and then has the stations try later.
COMMIT_PATIENCE_S = 2.0
# After a start of the server, stations have this long to come back before they count as disconnected.
RETURN_S = 120.0
_NOTE_PATIENCE_S = 0.05


@dataclass(frozen=True)
class Arrival:
    """A message from the station that owns the sender's key."""

    station: str
    id: str
    size_bytes: int
    """With its pass inflated."""
    content: Delivery | SurveyTrack | Health | Refusal | TryLater
    """What to store, or else the answer."""


class Intake:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._quiet_log = QuietLog(_log)
        self._folded_names: set[str] = set()
        self._heard: set[str] = set()
        self._roll_call_s: float | None = time.monotonic() + RETURN_S

    def roster(self) -> dict[str, str]:
        """Stations' names by their enrolled keys."""
        stations = self._store.stations.all()
        self._folded_names = {each.name.casefold() for each in stations}
        return {str(each.public_key): each.name for each in stations if each.enrolled}

    def note_disconnections(self, connected: Set[str]) -> None:
        """Store that the stations which were heard, and are not among these, have gone."""
        # While the database is busy or down, the next call tries again.
        with suppress(StoreError):
            if self._roll_call_s is not None and time.monotonic() > self._roll_call_s:
                self._heard.update(self.roster().values())
                self._roll_call_s = None
            if gone := self._heard - connected:
                with self._store.transaction(_NOTE_PATIENCE_S):
                    self._store.stations.record_disconnections(gone, time.time())
                self._heard -= gone

    def examine(self, station: str, data: bytes, frames: int = 1) -> Arrival:
        """`data` is the first of the message's frames."""
        own_id = message_id(data)
        try:
            if frames > 1:
                raise ProtocolError(f"a message is one frame, and this has {frames}")
            message = decode_message(data, FROM_STATION)
            if not isinstance(message, Delivery | SurveyTrack | Health):
                raise ProtocolError(f"only the server sends {message.kind} messages")
        except ProtocolError as error:
            return Arrival(station, own_id, len(data), self._turn_down(station, own_id, error))
        if isinstance(message, Health):
            self._check_name(station, message)
        inflated_bytes = len(message.encoded_pass) if isinstance(message, ObservationDelivery) else 0
        return Arrival(station, own_id, max(len(data), inflated_bytes), message)

    def answer(self, arrivals: Sequence[Arrival]) -> list[Message]:
        """An answer for each, in order. They share one commit, which is over before any answer exists."""
        valid = [each for each in arrivals if not isinstance(each.content, Refusal | TryLater)]
        stored = iter(self._commit(valid) if valid else ())
        return [
            each.content if isinstance(each.content, Refusal | TryLater) else next(stored)
            for each in arrivals
        ]

    def _turn_down(self, station: str, own_id: str, error: ProtocolError) -> Refusal | TryLater:
        if isinstance(error, NewerProtocolError):
            self._quiet_log.warn((station, "newer"), f"{station} needs a newer server: {error}")
            return TryLater(message_id=own_id, reason=f"the server needs an upgrade: {error}")
        self._quiet_log.warn((station, "bad"), f"refused a message from {station}: {error}")
        return Refusal(message_id=own_id, reason=str(error)[:MAX_TEXT_LENGTH])

    def _check_name(self, station: str, health: Health) -> None:
        claimed = str(health.readings.get(NAME_READING, station)).strip()
        if claimed.casefold() != station.casefold() and claimed.casefold() in self._folded_names:
            self._quiet_log.warn(
                (station, "name"),
                f"refused {station}'s claim to be {claimed}: what it sends counts as its own, by its key",
            )

    def _commit(self, batch: Sequence[Arrival]) -> list[Message]:
        try:
            refusals = self._store_together(batch)
            return [refusals.get(place) or Ack(message_id=each.id) for place, each in enumerate(batch)]
        except StoreError as error:
            self._quiet_log.warn("store", f"stations are told to try later: {error}")
            reason = "its database is full, busy or down"
        except Exception:
            # A bug that one message sets off must cost neither that message, nor others, nor the server.
            if len(batch) > 1:
                half = len(batch) // 2
                return self._commit(batch[:half]) + self._commit(batch[half:])
            self._quiet_log.warn(
                "bug", f"could not store a message from {batch[0].station}", with_traceback=True
            )
            reason = "it failed on this message; see its log"
        return [TryLater(message_id=each.id, reason=reason) for each in batch]

    def _store_together(self, batch: Sequence[Arrival]) -> dict[int, Refusal]:
        """Gives the answers, by place, to the tracks that were left out."""
        passes, refusals = [], {}
        with self._store.transaction(COMMIT_PATIENCE_S):
            self._store.stations.record_contacts(names := {each.station for each in batch}, time.time())
            self._heard |= names
            for place, arrival in enumerate(batch):
                station, message = arrival.station, arrival.content
                if isinstance(message, Health):
                    self._store.stations.record_contact(station, time.time(), message.model_dump())
                elif isinstance(message, PassReport):
                    report = _report_record(arrival, message, self._store.stations.name_in_ids(station))
                    self._store.pass_reports.add(report, message.waterfall_png)
                elif isinstance(message, ObservationDelivery):
                    passes.append((station, message.satellite, message.measured, message.encoded_pass))
                elif isinstance(message, SurveyTrack) and (cause := self._store_track(station, message)):
                    refusals[place] = Refusal(message_id=arrival.id, reason=cause)
            self._store.observations.add_many(passes)
        return refusals

    def _store_track(self, station: str, track: SurveyTrack) -> str | None:
        """Why it was left out, if it was."""
        if track.curve.end_utc_s > time.time() + DAY_S:
            return "the track is dated in the future; check the station's clock"
        if self._store.survey.add_track(station, track.curve, track.signal):
            return None
        self._quiet_log.warn((station, "tracks"), f"{station} has sent over {TRACKS_A_DAY} tracks in a day")
        return f"the server takes {TRACKS_A_DAY} tracks a day from a station"


def _report_record(arrival: Arrival, report: PassReport, name_in_ids: str) -> records.PassReport:
    return records.PassReport(
        id=arrival.id,
        station=arrival.station,
        observation_id=report.curve_id and stored_id(name_in_ids, report.curve_id),
        **report.model_dump(include={"satellite", "start_utc_s", "end_utc_s", "outcome", "detail"}),
    )
