"""From a station's messages to rows in the store, and the answer that each has earned."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

from central.store import records
from central.store.database import StoreError
from central.store.store import Store
from common.daemons import QuietLog
from common.protocol.codec import stored_id
from common.protocol.messages import (
    MAX_TEXT_LENGTH,
    Ack,
    Delivery,
    Health,
    Message,
    ObservationDelivery,
    Refusal,
    TryLater,
)
from common.protocol.wire import NewerProtocolError, ProtocolError, decode_message, message_id

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Arrival:
    """A message from the station that owns the sender's key."""

    station: str
    data: bytes


@dataclass(frozen=True)
class _Valid:
    station: str
    id: str
    message: Delivery | Health


class Intake:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._quiet_log = QuietLog(_log)

    def roster(self) -> dict[str, str]:
        """Stations' names by their enrolled keys."""
        return {str(each.public_key): each.name for each in self._store.stations.all() if each.enrolled}

    def answer(self, arrivals: Sequence[Arrival]) -> list[Message]:
        """An answer for each, in order. They share one commit, which is over before any answer exists."""
        checked = [self._check(arrival) for arrival in arrivals]
        stored = iter(self._commit([each for each in checked if isinstance(each, _Valid)]))
        return [next(stored) if isinstance(each, _Valid) else each for each in checked]

    def _check(self, arrival: Arrival) -> _Valid | Message:
        own_id = message_id(arrival.data)
        try:
            message = decode_message(arrival.data)
            if not isinstance(message, Delivery | Health):
                raise ProtocolError(f"only the server sends {message.kind} messages")
        except NewerProtocolError as error:
            self._quiet_log.warn(
                (arrival.station, "newer"), f"{arrival.station} needs a newer server: {error}"
            )
            return TryLater(message_id=own_id, reason=f"the server needs an upgrade: {error}")
        except ProtocolError as error:
            self._quiet_log.warn(
                (arrival.station, "bad"), f"refused a message from {arrival.station}: {error}"
            )
            return Refusal(message_id=own_id, reason=str(error)[:MAX_TEXT_LENGTH])
        return _Valid(arrival.station, own_id, message)

    def _commit(self, batch: Sequence[_Valid]) -> list[Message]:
        if not batch:
            return []
        try:
            with self._store.transaction():
                for station in {each.station for each in batch}:
                    self._store.stations.record_contact(station, time.time())
                return [self._try_to_store(each) for each in batch]
        except StoreError as error:
            self._quiet_log.warn("store", f"stations are told to try later: {error}")
            reason = "its database is full, busy or down"
            return [TryLater(message_id=each.id, reason=reason) for each in batch]

    def _try_to_store(self, valid: _Valid) -> Message:
        try:
            self._store_message(valid)
        except StoreError:
            raise
        except Exception:
            # A bug that one message sets off must cost neither that message nor the server.
            self._quiet_log.warn(
                "bug", f"could not store a message from {valid.station}", with_traceback=True
            )
            return TryLater(message_id=valid.id, reason="it failed on this message; see its log")
        return Ack(message_id=valid.id)

    def _store_message(self, valid: _Valid) -> None:
        station, message = valid.station, valid.message
        if isinstance(message, Health):
            self._store.stations.record_contact(station, time.time(), message.model_dump())
        elif isinstance(message, ObservationDelivery):
            self._store.observations.add(station, message.satellite, message.measured)
        else:
            report = records.PassReport(
                id=valid.id,
                station=station,
                observation_id=message.curve_id and stored_id(station, message.curve_id),
                **message.model_dump(include={"satellite", "start_utc_s", "end_utc_s", "outcome", "detail"}),
            )
            self._store.pass_reports.add(report, message.waterfall_png)
