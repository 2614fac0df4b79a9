"""The outside services through a simulated year. Each knows only the past, and fails one day in ten."""

import gzip
import json
from collections import Counter, defaultdict
from functools import lru_cache
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE

from central.dynamics import space_weather
from central.twin.constellation import gps_constellation
from common.formats.element_files import format_elements
from common.formats.gnss_writers import format_navigation
from common.timescales import utc_to_datetime, utc_to_mjd
from tests.central.dynamics.weather_files import as_csv
from tests.outside_services import Answer, Services
from tests.references import DAY_S

SCHEDULE = """
fetch = ["earth-orientation", "space-weather", "gps", "elements", "transmitters"]
fetch_gps_hours = 12
fetch_elements_hours = 12
"""
FAILURES = (
    lambda body: Answer("<html>Down for maintenance</html>", 503),
    lambda body: Answer("<!DOCTYPE html><html>Sign in to the network</html>"),
    lambda body: Answer(b""),
    lambda body: Answer(body[: len(body) // 2], length=len(body)),
    lambda body: Answer(status=429, headers={"Retry-After": "14400"}),
    lambda body: Answer("Forbidden", 403),
)


class YearServices(Services):
    """Set `now_utc_s` and `elements` as the days go by. Earth orientation's forecast is the later truth."""

    def __init__(self, start_utc_s, days, beacon_hz, seed):
        super().__init__()
        self.now_utc_s, self.elements, self._start_utc_s, self._beacon_hz = (
            start_utc_s,
            {},
            start_utc_s,
            beacon_hz,
        )
        self._finals = {float(row[7:15]): row for row in Path(IERS_A_FILE).read_text().splitlines()}
        self.weather = space_weather.table_in_use()
        self.counts, self.asked_utc_s = Counter(), defaultdict(list)
        self._makers = {
            "finals": self._orientation,
            "weather": self._weather,
            "gps": self._gps,
            "gp": self._elements,
            "transmitters": self._transmitters,
        }
        random = np.random.default_rng(seed)
        # All work on the first day, on which the operator sets the network up.
        self._is_down = {name: np.append(False, random.random(days + 1) < 0.1) for name in self._makers}
        self.otherwise = self._answer

    def _answer(self, request):
        name, day = request.path.split("/")[1], int((self.now_utc_s - self._start_utc_s) // DAY_S)
        self.requests.clear()
        self.counts["requests"] += 1
        if name in ("gp", "weather"):
            self.asked_utc_s[name, request.query.get("CATNR")].append(self.now_utc_s)
        body, version = self._makers[name](request)
        if self._is_down[name][day]:
            self.counts["bad replies"] += 1
            return FAILURES[self._is_down[name][:day].sum() % len(FAILURES)](body)
        return Answer(body, headers={"ETag": f'"{version}"'} if version else {})

    def _orientation(self, _):
        issued_mjd = utc_to_mjd(self.now_utc_s) // 7 * 7
        return "\n".join(self._finals[issued_mjd + day] for day in range(-200, 366)), issued_mjd

    def _weather(self, _):
        """The last 40 days as they were observed, and a forecast that the last of them goes on."""
        table, today = self.weather, int(self.now_utc_s // DAY_S)

        past = np.flatnonzero((table.day >= today - 40) & (table.day < today))
        rows = [(_date(table.day[row]), table.f107[row], table.ap[row].astype(int)) for row in past]
        ahead = [(_date(today + day), *rows[-1][1:]) for day in range(10)]
        return as_csv(rows) + as_csv(ahead, "PRD").partition("\n")[2], today

    def _gps(self, request):
        day = np.datetime64(request.path[5:9], "D").astype(int) + int(request.path[9:12]) - 1
        hours = min(int(self.now_utc_s - day * DAY_S) // 7200 * 2 + 2, 22)
        return _navigation(int(day), hours), f"{day}-{hours}"

    def _elements(self, request):
        return format_elements([self.elements[int(request.query["CATNR"])]], "omm-json"), None

    def _transmitters(self, _):
        listed = [
            {"uuid": str(number), "norad_cat_id": number, "downlink_low": self._beacon_hz}
            for number in self.elements
        ]
        return json.dumps(listed), None


@lru_cache(maxsize=4)
def _navigation(day, hours):
    orbits = gps_constellation(day * DAY_S, day * DAY_S + hours * 3600 - 60)
    return gzip.compress(format_navigation(orbits).encode(), 1)


def _date(day):
    return utc_to_datetime(float(day) * DAY_S).date()
