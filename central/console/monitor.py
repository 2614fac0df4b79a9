"""The state of the network, kept ready so that a page costs the same however large the network is."""

import logging
import threading
import time

from central.console.snapshot import Snapshot, after_actions
from central.console.timetable import Timetable
from central.console.webhook import Webhook
from central.home import Home
from central.operations.alerts import find_alerts
from central.operations.outside.state import read_sources
from central.operations.overview import read_network
from common.errors import OrbeaconError
from common.runtime.daemons import QuietLog

_log = logging.getLogger(__name__)

_LOOK_S = 2.0
_FRESH_S = 30.0
# The background keeps this many times the cost of a state between two of them.
_REST_FACTOR = 10


class Monitor:
    """An action shows on the very next page. In a large network, deliveries show within half a minute."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self.timetable = Timetable(home)
        self._webhook = Webhook(home.settings.alert_webhook, home.folder)
        self._snapshot: Snapshot | None = None
        self._lock = threading.Lock()
        self._quiet_log = QuietLog(_log)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="monitor", daemon=True)

    def start(self) -> None:
        """The state is read first, so that no page waits for it."""
        self._look()
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self.timetable.close()

    def current(self) -> Snapshot:
        snapshot, revision = self._snapshot, self._home.store.browsing.revision()
        if snapshot is not None and snapshot.revision.actions != revision.actions and not snapshot.is_quick:
            snapshot = self._follow_actions(snapshot, revision.actions or 0)
        if snapshot is None or snapshot.revision.actions != revision.actions:
            return self._refresh(self._snapshot)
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
            sources = read_sources(self._home, time.time())
            network = read_network(store, time.time(), old.network.sigmas if old else None, sources)
            alerts = find_alerts(network, self._home.settings)
            self._snapshot = Snapshot(network, alerts, revision, time.thread_time() - started_s)
            return self._snapshot

    def _follow_actions(self, old: Snapshot, last_action: int) -> Snapshot | None:
        new = after_actions(self._home, old, last_action)
        # No waiting for a whole state that is being made: it will replace this one.
        if new and self._lock.acquire(blocking=False):
            if self._snapshot is old:
                self._snapshot = new
            self._lock.release()
        return new

    def _watch(self) -> None:
        rest_s = _LOOK_S
        while not self._stop.wait(rest_s):
            rest_s = self._look()

    def _look(self) -> float:
        """Bring the state and all that follows from it up to date, and say how long to rest."""
        rest_s, home = _LOOK_S, self._home
        try:
            snapshot = self._snapshot
            if (
                snapshot is None
                or snapshot.revision != home.store.browsing.revision()
                or abs(time.time() - snapshot.network.at_utc_s) > _FRESH_S - 2 * _LOOK_S
            ):
                snapshot = self._refresh(snapshot)
                rest_s = max(_LOOK_S, min(_REST_FACTOR * snapshot.cost_s, _FRESH_S))
            self.timetable.keep_up()
            if self._thread.is_alive():
                self._webhook.report(snapshot.alerts)
        except Exception as error:
            is_bug = not isinstance(error, OrbeaconError)
            self._quiet_log.warn("monitor", f"the console cannot read the network's state: {error}", is_bug)
        return rest_s
