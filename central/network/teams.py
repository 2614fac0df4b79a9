"""Which stations share the work, and so are planned together."""

import math
from collections.abc import Sequence

from central.store.records import Station
from central.store.stations import ABSENT_S

Team = tuple[str, ...]


def teams_of(stations: Sequence[Station], start_utc_s: float, most: int) -> list[Team]:
    """The enrolled stations, in teams of at most that many.

    Those in contact do not count on the absent, who are planned apart. A large network is divided by
    longitude, which leaves most chains whole.
    """
    present, absent = list[str](), list[str]()
    for station in sorted(stations, key=lambda each: (each.site.longitude_deg % 360, each.name)):
        if station.enrolled:
            is_present = (station.last_contact_utc_s or -math.inf) >= start_utc_s - ABSENT_S
            (present if is_present else absent).append(station.name)
    teams = []
    for names in filter(None, (present, absent)):
        size = math.ceil(len(names) / math.ceil(len(names) / most))
        teams += [tuple(names[first : first + size]) for first in range(0, len(names), size)]
    return teams
