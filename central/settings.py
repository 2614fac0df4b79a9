"""The server's settings, kept as TOML in its home."""

import json
import re
from datetime import time
from pathlib import Path
from typing import Annotated

from pydantic import ConfigDict, Field, PlainValidator, field_validator

from central.fetch_settings import FETCH_TEMPLATE, FetchSettings
from central.store.url import holds_password, parse_url
from common.errors import InputError
from common.findings import Finding
from common.formats.settings_files import parse_settings
from common.formats.settings_text import read_settings_text
from common.planning.plans import DEFAULT_RADIO_SPAN_HZ
from common.sites import HorizonMask

SETTINGS_VERSION = 1
DATABASE_URL_VARIABLE = "ORBEACON_DATABASE_URL"
RADIO_SPAN_RANGE_HZ = (1e4, 1e10)

SETTINGS_TEMPLATE = f"""\
# Settings of an Orbeacon server. The values shown are the defaults.
# To change one, remove its "#", then restart `orbeacon serve`.
version = {SETTINGS_VERSION}

# When the daily update runs, in UTC. The minutes past midnight let the day's last passes arrive.
# update_time_utc = "00:10"

# A station's schedule reaches at least this far ahead.
# planning_horizon_hours = 48

# How often schedules are extended when nothing else changes.
# planning_step_hours = 6

# The horizon of stations that have none of their own: an elevation in degrees,
# or azimuth:elevation corners such as "0:10, 90:5, 270:5".
# default_mask = 0

# Beacons this close in frequency are recorded together, at stations with no span of their own.
# radio_span_hz = {DEFAULT_RADIO_SPAN_HZ:_.0f}

# Other names by which browsers reach the console, such as that of a proxy. They need a login.
# console_hosts = []

# The most that one upload to the console may hold.
# max_upload_mb = 50

# An orbit whose expected error over the next day is above this needs attention.
# alert_sigma_km = 10

# A URL that is sent a JSON POST whenever an alert is raised or cleared.
# alert_webhook = ""

# The days for which waterfall pictures are kept; 0 keeps them for ever. Observations are never deleted.
# waterfall_days = 90

# How many processes the daily update fits in; 0 for one on each core.
# update_workers = 0

# A Dask scheduler, such as "tcp://host:8786", whose workers do the daily fits instead.
# dask_scheduler = ""

{FETCH_TEMPLATE}
# PostgreSQL in place of the home's SQLite file. `orbeacon init --database URL` and
# `orbeacon database move URL` set it, and the variable {DATABASE_URL_VARIABLE} overrides it.
# database_url = ""
"""

_URL_SETTING = re.compile(
    r"""(?im)^[ \t#]*["']?database[_-]url["']?[ \t]*=[ \t]*(?s:("{3}|'{3}).*?\1)?.*\n?"""
)


def parse_mask(text: str) -> HorizonMask:
    """Read one elevation, or azimuth:elevation corners, in degrees."""
    words = re.split(r"[,;\s]+", re.sub(r"\s*:\s*", ":", text).strip(",; \t\n"))
    try:
        if len(words) == 1 and ":" not in text:
            return HorizonMask.flat(float(words[0]))
        corners = [word.split(":") for word in words]
        return HorizonMask(tuple((float(azimuth), float(elevation)) for azimuth, elevation in corners))
    except ValueError:
        raise InputError(Finding("bad-mask", text=text[:60])) from None


def format_mask(mask: HorizonMask) -> str:
    if len(mask.corners_deg) == 1:
        return f"{mask.corners_deg[0][1]:g}"
    return ",".join(f"{azimuth:g}:{elevation:g}" for azimuth, elevation in mask.corners_deg)


def _mask_setting(value: object) -> HorizonMask:
    try:
        return value if isinstance(value, HorizonMask) else parse_mask(str(value))
    except InputError as error:
        raise ValueError(error.cause) from None


class Settings(FetchSettings):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: int = Field(default=SETTINGS_VERSION, ge=1, le=SETTINGS_VERSION)
    update_time_utc: time = time(0, 10)
    planning_horizon_hours: float = Field(default=48, ge=1, le=336)
    planning_step_hours: float = Field(default=6, ge=1, le=24)
    default_mask: Annotated[HorizonMask, PlainValidator(_mask_setting)] = HorizonMask()
    radio_span_hz: float = Field(
        default=DEFAULT_RADIO_SPAN_HZ, ge=RADIO_SPAN_RANGE_HZ[0], le=RADIO_SPAN_RANGE_HZ[1]
    )
    console_hosts: tuple[Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$")], ...] = ()
    max_upload_mb: float = Field(default=50, gt=0, le=500)
    alert_sigma_km: float = Field(default=10, gt=0)
    alert_webhook: str = Field(default="", pattern=r"^(https?://[!-~]+)?$")
    waterfall_days: float = Field(default=90, ge=0, le=36_500)
    update_workers: int = Field(default=0, ge=0, le=1024)
    dask_scheduler: str = Field(default="", pattern=r"^[!-~]*$")
    database_url: str = Field(default="", repr=False)

    @field_validator("database_url")
    @classmethod
    def _check_database_url(cls, value: str) -> str:
        try:
            if value.strip():
                parse_url(value)
        except InputError as error:
            raise ValueError(error.cause) from None
        return value.strip()

    @field_validator("update_time_utc", mode="before")
    @classmethod
    def _read_time_of_day(cls, value: object) -> time:
        # Left to pydantic, 3 would mean three seconds past midnight, and an offset would pass unnoticed.
        if not re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}Z?", str(value)):
            raise ValueError('write a time of day in UTC, like "00:10"')
        hour, minute, *second = map(int, str(value).rstrip("Z").split(":"))
        return time(hour, minute, sum(second))


def load_settings(path: Path) -> Settings:
    return settings_from(read_settings_text(path), path)


def settings_from(text: str, path: Path) -> Settings:
    try:
        return parse_settings(text, path, Settings, SETTINGS_VERSION)
    except InputError as error:
        # The error may quote the line, and this one may hold a password.
        if error.line and re.search("(?i)postgres|database.url|://.*:.*@", text.split("\n")[error.line - 1]):
            cause = 'write this once, like database_url = "postgresql://USER:PASSWORD@HOST:5432/NAME"'
            raise InputError(cause, path, error.line) from None
        raise


def with_database_url(text: str, url: str) -> str:
    """The text of a settings file that names this database, or none if `url` is empty."""
    # Lines that are commented out go too: one may hold an old password.
    lines = [
        line
        for line in _URL_SETTING.sub("", text).rstrip().split("\n")
        if not holds_password(line.encode(errors="replace"))
    ]
    setting = (
        f"database_url = {json.dumps(url.strip(), ensure_ascii=False)}" if url else '# database_url = ""'
    )
    return "\n".join([*lines, setting, ""])
