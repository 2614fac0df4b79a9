"""How many tracks a station may spool. A noisy site must fill neither its own disk nor the server's."""

import json
import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from filelock import FileLock

from common.constants import DAY_S
from common.planning.plans import Plan
from common.protocol.messages import SurveyTrack
from common.protocol.wire import encode_message, message_id
from common.runtime.files import write_atomically
from station_agent.home.folder import StationHome

_log = logging.getLogger(__name__)

# At most 20 MB.
MOST_WAITING = 2000


def spool_tracks(home: StationHome, tracks: Sequence[SurveyTrack], now_utc_s: float) -> list[str]:
    """Spool those that the day's ration allows, and give their ids. In a full spool the oldest make room."""
    if not tracks:
        return []
    spool, ration = home.track_spool, home.settings.survey.tracks_a_day
    with FileLock(home.survey_path.with_suffix(".lock")):
        recent = _recent(home, now_utc_s)
        allowed = {}
        for track in tracks:
            name = message_id(encode_message(track))
            if name in recent or len(recent) < ration:
                allowed[name] = track
                recent.setdefault(name, now_utc_s)
        spool.add(allowed.values())
        write_atomically(home.survey_path, json.dumps(recent) + "\n")
    if over := len(tracks) - len(allowed):
        _log.warning("dropped %d tracks: survey.tracks_a_day allows %d in 24 hours", over, ration)
    for name in spool.waiting()[:-MOST_WAITING]:
        spool.remove(name)
    return list(allowed)


def survey_status(home: StationHome, plan: Plan | None, now_utc_s: float) -> dict[str, Any]:
    """What `status --json` has under `survey`."""
    settings = home.settings.survey
    return {
        "band_hz": settings.band_hz,
        "tracks_24h": len(_recent(home, now_utc_s)),
        "tracks_a_day": settings.tracks_a_day,
        "spooled": home.track_spool.count_waiting() if home.has_track_spool else 0,
        "server_takes_tracks": plan and plan.takes_tracks,
    }


def describe_survey(facts: dict[str, Any]) -> str | None:
    """The same as a line. None where there is no survey and no track."""
    if not (facts["band_hz"] or facts["tracks_24h"] or facts["spooled"]):
        return None
    parts = [f"{band_words(*facts['band_hz'])} between passes"] if facts["band_hz"] else []
    parts.append("{tracks_24h} of at most {tracks_a_day} tracks in 24 hours; {spooled} wait".format(**facts))
    if facts["server_takes_tracks"] is False:
        parts.append("the server must be upgraded to take them")
    return "; ".join(parts)


def band_words(low_hz: float, high_hz: float) -> str:
    return f"{low_hz / 1e6:.3f} to {high_hz / 1e6:.3f} MHz"


def _recent(home: StationHome, now_utc_s: float) -> dict[str, float]:
    """When each of the last day's tracks was spooled, by id. A damaged file counts as empty."""
    with suppress(OSError, ValueError, AttributeError, TypeError):
        times = json.loads(home.survey_path.read_bytes())
        return {name: at for name, at in times.items() if math.fabs(now_utc_s - at) < DAY_S}
    return {}
