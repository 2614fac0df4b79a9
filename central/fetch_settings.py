"""The sources of outside data, and the settings for whether, where from and how often they are fetched."""

import re
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, ValidationInfo, field_validator

from common.elements import MAX_CATALOGUE_NUMBER

HOUR_S = 3600.0


@dataclass(frozen=True)
class Source:
    name: str
    title: str
    url: str
    hours: float
    """The default period."""
    max_mb: float
    """Of one reply, packed or unpacked."""
    rest_hours: float = 0.0
    """The least time that the service allows between two requests for the same thing."""
    blanks: tuple[str, ...] = ()
    """What its address may hold in braces."""

    @property
    def setting(self) -> str:
        return f"fetch_{self.name.replace('-', '_')}"

    def check_url(self, url: str) -> str:
        """Raises ValueError, which never quotes the address: that may hold a login."""
        try:
            parts = urlsplit(url)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or not re.fullmatch(r"[!-~]{1,2000}", url):
            raise ValueError("write an address that begins with https:// or http://, with no spaces")
        allowed = [f"{{{blank}}}" for blank in self.blanks]
        if not set(re.findall(r"\{\w*\}|[{}]", url)) <= set(allowed):
            raise ValueError(f"in braces, this address may hold {', '.join(allowed) or 'nothing'}")
        return url


# CelesTrak's usage policy allows one download for each of its updates.
EARTH_ORIENTATION = Source(
    "earth-orientation", "Earth orientation", "https://datacenter.iers.org/data/9/finals2000A.all", 24, 20
)
SPACE_WEATHER = Source(
    "space-weather",
    "Space weather",
    "https://celestrak.org/SpaceData/SW-Last5Years.csv",
    12,
    30,
    rest_hours=3,
)
GPS = Source(
    "gps",
    "GPS orbits",
    "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{doy}/BRDC00WRD_R_{year}{doy}0000_01D_MN.rnx.gz",
    3,
    50,
    blanks=("year", "yy", "doy", "week", "weekday"),
)
ELEMENTS = Source(
    "elements",
    "Element sets",
    "https://celestrak.org/NORAD/elements/gp.php?CATNR={satellite}&FORMAT=JSON",
    8,
    50,
    rest_hours=2,
    blanks=("satellite",),
)
TRANSMITTERS = Source(
    "transmitters", "Transmitters", "https://db.satnogs.org/api/transmitters/?format=json", 168, 30
)
WATERFALLS = Source(
    "waterfalls", "SatNOGS waterfalls", "https://network.satnogs.org/api/observations/", 6, 20
)
SOURCES = {
    each.name: each for each in (EARTH_ORIENTATION, SPACE_WEATHER, GPS, ELEMENTS, TRANSMITTERS, WATERFALLS)
}

FETCH_TEMPLATE = f"""\
# The outside data that `serve` fetches by itself. It downloads nothing unless this names some of
# {", ".join(f'"{name}"' for name in SOURCES)}.
# fetch = []

# The satellites whose SatNOGS waterfalls are fetched.
# fetch_waterfalls_of = []

# The hours between two fetches of each, and its address.
""" + "".join(
    f'# {each.setting}_hours = {each.hours:g}\n# {each.setting}_url = "{each.url}"\n'
    for each in SOURCES.values()
)

_Hours = Annotated[float, Field(ge=1, le=8760)]


def source_named(name: str) -> Source:
    """Raises ValueError."""
    if source := SOURCES.get(re.sub("[ _]", "-", name.strip().lower())):
        return source
    raise ValueError(f"{name[:40]!r} is not one of {', '.join(SOURCES)}")


class FetchSettings(BaseModel):
    """The keys are flat, since a TOML table would swallow the settings that are added after it."""

    fetch_waterfalls_of: tuple[Annotated[int, Field(ge=0, le=MAX_CATALOGUE_NUMBER)], ...] = ()
    fetch: tuple[str, ...] = ()
    fetch_earth_orientation_hours: _Hours = EARTH_ORIENTATION.hours
    fetch_earth_orientation_url: str = Field(default=EARTH_ORIENTATION.url, repr=False)
    fetch_space_weather_hours: float = Field(
        default=SPACE_WEATHER.hours, ge=SPACE_WEATHER.rest_hours, le=8760
    )
    fetch_space_weather_url: str = Field(default=SPACE_WEATHER.url, repr=False)
    fetch_gps_hours: _Hours = GPS.hours
    fetch_gps_url: str = Field(default=GPS.url, repr=False)
    fetch_elements_hours: float = Field(default=ELEMENTS.hours, ge=ELEMENTS.rest_hours, le=8760)
    fetch_elements_url: str = Field(default=ELEMENTS.url, repr=False)
    fetch_transmitters_hours: _Hours = TRANSMITTERS.hours
    fetch_transmitters_url: str = Field(default=TRANSMITTERS.url, repr=False)
    fetch_waterfalls_hours: _Hours = WATERFALLS.hours
    fetch_waterfalls_url: str = Field(default=WATERFALLS.url, repr=False)

    def url_of(self, source: Source) -> str:
        return str(getattr(self, f"{source.setting}_url"))

    def period_s(self, source: Source) -> float:
        return float(getattr(self, f"{source.setting}_hours")) * HOUR_S

    @field_validator("fetch", mode="before")
    @classmethod
    def _read_names(cls, value: object, info: ValidationInfo) -> tuple[str, ...]:
        if not isinstance(value, list | tuple | str):
            raise ValueError('list the sources, like ["earth-orientation", "space-weather"]')
        given = filter(None, value.split(",")) if isinstance(value, str) else value
        names = {source_named(str(each)).name for each in given}
        if WATERFALLS.name in names and info.data.get("fetch_waterfalls_of") == ():
            raise ValueError("waterfalls need satellites; list them in fetch_waterfalls_of")
        return tuple(name for name in SOURCES if name in names)

    @field_validator(*(f"{each.setting}_url" for each in SOURCES.values()))
    @classmethod
    def _check_url(cls, value: str, info: ValidationInfo) -> str:
        (source,) = (each for each in SOURCES.values() if info.field_name == f"{each.setting}_url")
        return source.check_url(value.strip())
