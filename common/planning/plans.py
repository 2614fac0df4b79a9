"""What the network wants a station to observe, and when."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    WrapSerializer,
)

from common.elements import ElementSet
from common.gnss.orbits import GnssOrbits
from common.sites import HorizonMask, Site

Modulation = Literal["auto", "cw", "bpsk", "qpsk"]
"""With "auto" a station measures whatever is sent."""

# What one RTL-SDR covers at 2.4 MS/s, less the filter's edges.
DEFAULT_RADIO_SPAN_HZ = 1.8e6

_SendableOrbits = Annotated[
    GnssOrbits,
    PlainValidator(lambda value: value if isinstance(value, GnssOrbits) else GnssOrbits.from_plain(value)),
    PlainSerializer(lambda orbits: orbits.to_plain()),
]


@dataclass(frozen=True)
class Target:
    """A satellite to observe. Where passes compete for the radio, the higher priority wins."""

    elements: ElementSet
    frequency_hz: float
    priority: int = 0
    modulation: Modulation = "auto"
    relay_bands_hz: tuple[float, ...] = ()
    """The nominal downlinks of a GPS relay, of which `frequency_hz` is the first. Empty for a beacon."""
    later_elements: tuple[ElementSet, ...] = ()
    """What follows each planned burn, from its epoch on, in time order."""
    second_frequency_hz: float | None = None
    """A beacon's other coherent band. A station that cannot take both takes `frequency_hz`."""
    is_provisional: bool = False
    """Its orbit rests on too few passes."""
    is_reference: bool = False
    """Its passes set the stations' clocks."""

    def at(self, time_utc_s: float) -> "Target":
        """With the burns up to that time made."""
        if not (made := [each for each in self.later_elements if each.epoch_utc_s <= time_utc_s]):
            return self
        return replace(self, elements=made[-1], later_elements=self.later_elements[len(made) :])

    @property
    def satellite(self) -> int:
        return self.elements.satellite


def _send_target(target: Target, to_fields: SerializerFunctionWrapHandler) -> Any:
    """An agent that knows no "auto" would refuse the whole plan, but it passes over an unknown field."""
    fields = to_fields(target)
    for name in ("later_elements", "second_frequency_hz", "is_provisional", "is_reference"):
        if not getattr(target, name):
            del fields[name]
    return fields | {"modulation": "cw", "auto_modulation": True} if target.modulation == "auto" else fields


def _receive_target(fields: Any) -> Any:
    if not isinstance(fields, dict):
        return fields
    is_auto = fields.get("auto_modulation") is True
    return fields | {"modulation": "auto" if is_auto else fields.get("modulation", "cw")}


_SendableTarget = Annotated[Target, BeforeValidator(_receive_target), WrapSerializer(_send_target)]


@dataclass(frozen=True)
class Receiver:
    """All that scheduling needs to know of a station."""

    site: Site
    mask: HorizonMask
    radio_span_hz: float = DEFAULT_RADIO_SPAN_HZ


@dataclass(frozen=True)
class ScheduledPass:
    """A stretch of a pass that has the radio. Stretches overlap only where their beacons share a band."""

    satellite: int
    start_utc_s: float
    end_utc_s: float
    max_elevation_deg: float
    frequency_hz: float


@dataclass(frozen=True)
class Plan:
    """A station's schedule, with all that it needs to plan further by itself."""

    site: Site
    mask: HorizonMask
    targets: tuple[_SendableTarget, ...]
    passes: tuple[ScheduledPass, ...]
    start_utc_s: float
    end_utc_s: float
    radio_span_hz: float = DEFAULT_RADIO_SPAN_HZ
    other_elements: tuple[ElementSet, ...] = ()
    """Elements in force for satellites that the station has observed but is not asked to track."""
    gps: _SendableOrbits | None = None
    """To aid the search for a relay's signals. None if no target is a relay, or the server has none."""
    takes_tracks: bool = False
    """The server stores a survey's tracks. One that does not know them would put each off for ever."""
