"""The state of the network, kept ready so that a page costs the same however large the network is."""

import logging
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from central.console.timetable import Timetable
from central.console.webhook import Webhook
from central.home import Home
from central.operations.alerts import Alert, find_alerts
from central.operations.overview import NetworkState, read_network
from central.store.browsing import Revision
from common.daemons import QuietLog
from common.errors import OrbeaconError

_log = logging.getLogger(__name__)

_LOOK_S = 2.0
_FRESH_S = 30.0
# A state that is made this quickly is made again for the page that finds it out of date.
_QUICK_S = 0.15
# So is that of this few stations and satellites, though the first is slowed by starting up.
_FEW = 20
# The background keeps this many times the cost of a state between two of them.
_REST_FACTOR = 10
_MAX_MEMOS = 200

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Snapshot:
    network: NetworkState
    alerts: list[Alert]
    revision: Revision
    cost_s: float
    _memos: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def is_quick(self) -> bool:
        return self.cost_s < _QUICK_S or len(self.network.stations) + len(self.network.satellites) <= _FEW

    def memo(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Something that follows from this state alone, made once."""
        if key not in self._memos:
            if len(self._memos) >= _MAX_MEMOS:
                return make()
            self._memos[key] = make()
        return cast(_Value, self._memos[key])

    def alerts_of(self, subject: str | int) -> list[Alert]:
        """Of a station by its name, or of a satellite by its number."""

        def group() -> dict[str | int | None, list[Alert]]:
            groups: dict[str | int | None, list[Alert]] = {}
            for alert in self.alerts:
                groups.setdefault(alert.station or alert.satellite, []).append(alert)
            return groups

        return self.memo("alerts by subject", group).get(subject, [])


class Monitor:
    """An action shows on the very next page. In a large network, deliveries show within half a minute."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self.timetable = Timetable(home)
        self._webhook = Webhook(home.settings.alert_webhook, home.folder)
        self._snapshot: Snapshot | None = None
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="monitor", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self.timetable.close()

    def current(self) -> Snapshot:
        snapshot, revision = self._snapshot, self._home.store.browsing.revision()
        if snapshot is None or snapshot.revision.actions != revision.actions:
            return self._refresh(snapshot)
        age_s = abs(time.time() - snapshot.network.at_utc_s)
        is_stale = snapshot.revision != revision or age_s > _FRESH_S
        # If the background has stalled, a slow page is better than a false one.
        is_abandoned = age_s > 2 * (_FRESH_S + _REST_FACTOR * snapshot.cost_s)
        return self._refresh(snapshot) if is_stale and (snapshot.is_quick or is_abandoned) else snapshot

    def _refresh(self, stale: Snapshot | None) -> Snapshot:
        store = self._home.store
        with self._lock:
            old, revision = self._snapshot, store.browsing.revision()
            if old is not None and old is not stale:
                # Another thread has just made one.
                will_do = not old.is_quick and old.revision.actions == revision.actions
                if will_do or old.revision == revision:
                    return old
            started_s = time.thread_time()
            network = read_network(store, time.time(), old.network.sigmas if old else None)
            alerts = find_alerts(store, network, self._home.settings)
            self._snapshot = Snapshot(network, alerts, revision, time.thread_time() - started_s)
            return self._snapshot

    def _watch(self) -> None:
        quiet_log, rest_s = QuietLog(_log), 0.0
        while not self._stop.wait(rest_s):
            rest_s = _LOOK_S
            try:
                snapshot = self._snapshot
                if (
                    snapshot is None
                    or snapshot.revision != self._home.store.browsing.revision()
                    or abs(time.time() - snapshot.network.at_utc_s) > _FRESH_S - 2 * _LOOK_S
                ):
                    snapshot = self._refresh(snapshot)
                    rest_s = max(_LOOK_S, min(_REST_FACTOR * snapshot.cost_s, _FRESH_S))
                self._webhook.report(snapshot.alerts)
            except Exception as error:
                is_bug = not isinstance(error, OrbeaconError)
                quiet_log.warn("monitor", f"the console cannot read the network's state: {error}", is_bug)
