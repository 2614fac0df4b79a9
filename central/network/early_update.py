"""Updates between the daily ones, for a new satellite whose next pass would be missed by waiting."""

import math
import time
from collections.abc import Callable

from central.store.observations import DOPPLER
from central.store.store import Store
from common.constants import DAY_S

PERIOD_S = 600
# Older passes are a backlog or an archive, and no next pass depends on them.
_NEWS_S = 6 * 3600.0
# A satellite with more curves than this in the time has had its chance of a full fit.
_MOST_CURVES, _COUNTED_S = 5, 30 * DAY_S
_MOST_A_ROUND = 10


class EarlyUpdates:
    """Calls `update` with each new satellite's number, once for each newest curve.

    Nothing is done in the first period, while the stations deliver what they have kept.
    """

    def __init__(self, store: Store, update: Callable[[int], object]) -> None:
        self._store, self._update = store, update
        self._started_s = time.monotonic()
        self._tried_utc_s: dict[int, float] = {}

    def run_if_due(self) -> None:
        if time.monotonic() - self._started_s >= PERIOD_S:
            self.run(time.time())

    def run(self, now_utc_s: float) -> None:
        ends_utc_s = self._store.observations.last_ends_by_satellite([DOPPLER], now_utc_s)
        count = 0
        for satellite, end_utc_s in ends_utc_s.items():
            is_news = end_utc_s > max(now_utc_s - _NEWS_S, self._tried_utc_s.get(satellite, -math.inf))
            if is_news and count < _MOST_A_ROUND:
                self._tried_utc_s[satellite] = end_utc_s
                if self._is_new(satellite, now_utc_s):
                    count += 1
                    self._update(satellite)

    def _is_new(self, satellite: int, now_utc_s: float) -> bool:
        record = self._store.elements.in_force(satellite)
        if record is None or record.fit:
            return record is None or record.is_provisional
        curves = self._store.observations.starts_utc_s(satellite, now_utc_s, now_utc_s - _COUNTED_S)
        return len(curves) <= _MOST_CURVES
