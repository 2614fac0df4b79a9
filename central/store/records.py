"""What the store takes and hands out: plain values that outlive any connection."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, Literal

from common.elements import ElementSet
from common.findings import Finding
from common.planning.plans import Modulation
from common.sites import HorizonMask, Site

Details = Mapping[str, Any]
"""Stored as JSON: arrays come back as lists, and numbers that are not finite as None."""


@dataclass(frozen=True)
class Station:
    """Where `mask` or `radio_span_hz` is None, the home's settings apply."""

    site: Site
    public_key: str | None = None
    revoked: bool = False
    mask: HorizonMask | None = None
    radio_span_hz: float | None = None
    last_contact_utc_s: float | None = None
    disconnected_utc_s: float | None = None
    """When the server saw its connection close, unless it has been heard since."""

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def enrolled(self) -> bool:
        return self.public_key is not None and not self.revoked


@dataclass(frozen=True)
class HealthReport:
    received_utc_s: float
    report: Details


@dataclass(frozen=True)
class TrackedSatellite:
    satellite: int
    frequency_hz: float
    priority: int = 0
    modulation: Modulation = "auto"
    flag: str | None = None
    """Why it cannot be scheduled, if it cannot."""
    relay_bands_hz: tuple[float, ...] = ()
    """The nominal downlinks of a GPS relay, of which `frequency_hz` is the first. Empty for a beacon."""
    second_frequency_hz: float | None = None
    """A beacon's other coherent band."""
    reference: bool = False
    """Its imported orbit is trusted, and its passes set the stations' clocks."""

    @property
    def bands_hz(self) -> tuple[float, ...]:
        return self.relay_bands_hz or (self.frequency_hz, *filter(None, [self.second_frequency_hz]))


@dataclass(frozen=True)
class Verdict:
    """What one fit made of one observation."""

    observation_id: str
    used: bool
    reason: str = ""
    details: Details = field(default_factory=dict)

    @classmethod
    def of(cls, observation_id: str, rejection: Finding | None, details: Details | None = None) -> "Verdict":
        if rejection is None:
            return cls(observation_id, True, "", details or {})
        return cls(observation_id, False, str(rejection), {**(details or {}), "finding": rejection.to_json()})

    @property
    def rejection(self) -> Finding | None:
        return None if self.used else Finding.from_json(self.details.get("finding"), self.reason)


@dataclass(frozen=True)
class ObservationSummary:
    """An observation without its arrays, and the verdict of the latest fit that saw it."""

    id: str
    kind: str
    station: str
    satellite: int
    start_utc_s: float
    end_utc_s: float
    points: int
    received_utc_s: float
    verdict: Literal["new", "used", "rejected", "excluded"]
    reason: str
    coded_reason: Details | None

    @property
    def finding(self) -> Finding | None:
        """Why it was rejected. An operator's reason for excluding it is only text."""
        return Finding.from_json(self.coded_reason, self.reason) if self.verdict == "rejected" else None


@dataclass(frozen=True)
class ContentSpan:
    """A pass that may hold electron content: one of phase, or a relay's for which a fit found some."""

    id: str
    is_relay: bool
    satellite: int
    site: Site
    start_utc_s: float
    end_utc_s: float
    points: int


@dataclass(frozen=True)
class PassReport:
    """One attempted pass, heard or not. The id is the station's own."""

    id: str
    station: str
    satellite: int
    start_utc_s: float
    end_utc_s: float
    outcome: str
    detail: str = ""
    observation_id: str | None = None


@dataclass(frozen=True)
class Tally:
    """One station's attempts on one satellite."""

    station: str
    satellite: int
    tried: int
    heard: int
    last_utc_s: float


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One run of the update for one satellite."""

    satellite: int
    at_utc_s: float
    status: Literal["published", "kept"]
    reason: str
    sigma_km: float | None = None
    base_elements_id: int | None = None
    fingerprint: str = ""
    """Names the inputs, so that a repeated run can be recognised."""
    manoeuvre_utc_s: float | None = None
    details: Details = field(default_factory=dict)

    @property
    def finding(self) -> Finding:
        """The reason as data."""
        return Finding.from_json(self.details.get("finding"), self.reason)

    @property
    def outcome(self) -> Literal["published", "kept"]:
        """The status that is shown. A set that went into the archive behind another was never in force."""
        return "kept" if self.finding.code == "outranked" else self.status

    @property
    def first_day_sigma_km(self) -> float | None:
        """Of the set that it published, from its epoch. `sigma_km` is from `at_utc_s`, maybe years on."""
        budget = self.details.get("first_day_budget_km")
        return math.hypot(*budget.values()) if budget else None

    @property
    def warnings(self) -> list[Finding]:
        coded, english = (self.details.get(key) or () for key in ("warning_findings", "warnings"))
        return [Finding.from_json(*pair) for pair in zip_longest(coded, english)]


@dataclass(frozen=True, kw_only=True)
class FitRecord(Fit):
    id: int
    stored_utc_s: float
    elements_id: int | None
    """The set that it published, if any."""
    withdrawn: bool
    """Whether that set has been rolled back."""


@dataclass(frozen=True)
class NumericalRecord:
    """A numerical orbit kept beside the element set of one fit. It is withdrawn with that set."""

    first_utc_s: float
    last_utc_s: float
    """The span of its observations."""
    sigma_km: float
    estimate: Details


@dataclass(frozen=True)
class ElementRecord:
    id: int
    elements: ElementSet
    origin: Literal["imported", "fitted"]
    stored_utc_s: float
    withdrawn: bool = False
    fit: FitRecord | None = None

    @property
    def details(self) -> Details:
        """Of its fit. An imported set has none."""
        return self.fit.details if self.fit else {}

    @property
    def carried_burns(self) -> list[int]:
        """The ids of the entered burns that it was carried through, with no fit of the passes after them."""
        return list(self.fit.details.get("carried_burns", ())) if self.fit else []

    @property
    def is_provisional(self) -> bool:
        """It rests on too few passes for a later fit to build on it."""
        return bool(self.fit and self.fit.details.get("provisional"))

    @property
    def is_waiting(self) -> bool:
        """An imported set that is dated in the future outranks no other until then."""
        return self.origin == "imported" and self.elements.epoch_utc_s > time.time()


@dataclass(frozen=True)
class ElementImport:
    """What became of the sets handed in."""

    added: int
    duplicates: int
    withdrawn: tuple[ElementRecord, ...]
    """Duplicates of sets that had been rolled back."""


@dataclass(frozen=True)
class GnssSource:
    """Navigation orbits of one kind from one imported file. An almanac is dated in GPS's first 1024 weeks."""

    kind: str
    """`precise`, `broadcast` or `almanac`."""
    start_utc_s: float
    end_utc_s: float
    satellites: int
    file_name: str
    stored_utc_s: float


@dataclass(frozen=True)
class ElectronRecord:
    """The electron content along one relay pass, from the latest fit that used the pass."""

    observation_id: str
    fit_id: int
    station: str
    satellite: int
    columns: Details
    """Lists of equal length by name, as `export tec` writes them."""
