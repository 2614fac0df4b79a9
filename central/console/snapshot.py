"""The state of the network as pages read it, and the quick way to bring it past an operator's action."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from central.home import Home
from central.operations.alerts import Alert, find_alerts
from central.operations.audit import outcome_of
from central.operations.overview import NetworkState, reread_satellites, reread_stations
from central.store.browsing import Revision

# A state that is made this quickly is made again for the page that finds it out of date.
_QUICK_S = 0.03
# So is that of this few stations and satellites, though the first is slowed by starting up.
_FEW = 20
_MAX_MEMOS = 200
# What the audit log's actions can change of the state. After any other, all of it is read again.
_ON_SATELLITES = ("track", "untrack", "rollback")
_ON_STATIONS = "station "
_ON_NOTHING = ("exclude", "restore", "user ", "token ", "sign", "request")
_MAX_ACTIONS_FOLLOWED = 10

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


def after_actions(home: Home, old: Snapshot, last_action: int) -> Snapshot | None:
    """The state with only that read again which the latest actions touched, if the audit log tells."""
    store, network = home.store, old.network
    count = last_action - (old.revision.actions or 0)
    if not 0 < count <= _MAX_ACTIONS_FOLLOWED:
        return None
    entries = store.audit.latest(count)
    if store.browsing.revision().actions != last_action:
        return None
    for entry in entries:
        if outcome_of(entry) == "unfinished":
            continue
        if entry.action in _ON_SATELLITES:
            network = reread_satellites(store, network)
        elif entry.action.startswith(_ON_STATIONS):
            network = reread_stations(store, network)
        elif not entry.action.startswith(_ON_NOTHING):
            return None
    alerts, revision = (
        find_alerts(network, home.settings),
        old.revision._replace(actions=last_action),
    )
    return Snapshot(network, alerts, revision, old.cost_s)
