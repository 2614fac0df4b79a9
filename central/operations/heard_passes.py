"""The passes in a home that have electron content, each with all the stations that heard it."""

import hashlib
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from central.calibration.records import Calibration
from central.calibration.true_times import correct_times
from central.ionosphere.chains import RELAY_APART_S, Track, group_passes
from central.store.records import ContentSpan
from central.store.store import Store
from common.arrays import Floats
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.findings import Finding
from common.observations.observation import Observation
from common.observations.phase import FLAG_UNCALIBRATED, CarrierPhase
from common.observations.series import PASS_GAP_S
from common.propagation import propagate_itrf
from common.relative_content import ABSOLUTE_ARC, RelativeContent, content_from_phase
from common.timescales import format_time


@dataclass(frozen=True)
class HeardPass:
    satellite: int
    start_utc_s: float
    end_utc_s: float
    spans: list[ContentSpan]
    """With those of other satellites' relays that passed at much the same time."""

    @property
    def stations(self) -> list[str]:
        return sorted({span.site.name for span in self.spans})

    @property
    def members(self) -> list[str]:
        """What tells its spans from all others, whatever their satellite's number or their station's name."""
        return sorted(f"{span.start_utc_s:.3f} {span.end_utc_s:.3f} {span.points}" for span in self.spans)

    @property
    def key(self) -> str:
        """A file's name, which changes with anything that calls for a new image."""
        places = sorted(
            (span.site.name, span.site.latitude_deg, span.site.longitude_deg) for span in self.spans
        )
        digest = hashlib.sha256(repr((self.members, places)).encode()).hexdigest()[:10]
        return f"{format_time(self.start_utc_s).replace('-', '').replace(':', '')}-{self.satellite}-{digest}"


def group_spans(spans: Sequence[ContentSpan]) -> list[HeardPass]:
    """The latest first."""
    by_satellite: dict[int, list[ContentSpan]] = {}
    for span in spans:
        by_satellite.setdefault(span.satellite, []).append(span)
    relays = sorted((span for span in spans if span.is_relay), key=lambda span: span.start_utc_s)
    starts_utc_s, passes = [span.start_utc_s for span in relays], []
    for satellite, own in by_satellite.items():
        for indices in group_passes([(span.start_utc_s, span.end_utc_s) for span in own]):
            members = [own[index] for index in indices]
            start_utc_s, end_utc_s = members[0].start_utc_s, max(span.end_utc_s for span in members)
            if not all(span.is_relay for span in members):
                first = bisect_left(starts_utc_s, start_utc_s - RELAY_APART_S - 2 * PASS_GAP_S)
                near = relays[first : bisect_left(starts_utc_s, end_utc_s + RELAY_APART_S)]
                members += [
                    span
                    for span in near
                    if span.satellite != satellite and span.end_utc_s > start_utc_s - RELAY_APART_S
                ]
            passes.append(HeardPass(satellite, start_utc_s, end_utc_s, members))
    return sorted(passes, key=lambda each: (each.start_utc_s, each.satellite), reverse=True)


def elements_at(store: Store, satellite: int, time_utc_s: float) -> ElementSet | None:
    record = store.elements.as_of(satellite, time_utc_s) or store.elements.in_force(satellite)
    return record.elements if record else None


def phase_of(store: Store, span: ContentSpan) -> CarrierPhase | None:
    observation = None if span.is_relay else store.observations.get(span.id)
    return observation.measured if observation else None


def content_of(store: Store, span: ContentSpan, phase: CarrierPhase | None) -> RelativeContent:
    """Given `phase_of` the span. Raises if it has none, as with one band."""
    if phase is not None:
        return content_from_phase(phase)
    for record in store.electrons.between(span.satellite, span.start_utc_s, span.end_utc_s):
        if record.observation_id == span.id:
            time_utc_s, tecu, sigma_tecu = (
                np.array(record.columns[name], float)
                for name in ("time_utc_s", "slant_tecu", "slant_sigma_tecu")
            )
            return RelativeContent(time_utc_s, np.full(len(tecu), ABSOLUTE_ARC), tecu, sigma_tecu)
    raise OrbeaconError(Finding("content-needs-two-bands"))


def positions_itrf_km(
    span: ContentSpan,
    phase: CarrierPhase | None,
    elements: ElementSet,
    tags_utc_s: Floats,
    calibrations: Mapping[str, Calibration],
) -> Floats:
    """Where the satellite was when the station's clock showed those times. GPS times a relay's."""
    passes = [] if phase is None else [Observation(span.id, span.satellite, span.site, phase)]
    errors_s = correct_times(passes, calibrations)[1]
    return propagate_itrf(elements, tags_utc_s - errors_s.get(span.id, 0.0))[:, :3]


def track_of(store: Store, span: ContentSpan) -> Track:
    phase = phase_of(store, span)
    content = content_of(store, span, phase)
    if (elements := elements_at(store, span.satellite, span.end_utc_s)) is None:
        raise OrbeaconError(Finding("image-needs-elements", satellite=span.satellite))
    has_ramp = phase is not None and FLAG_UNCALIBRATED in phase.flags
    calibrations = store.clocks.calibrations(station=span.site.name)
    positions_km = positions_itrf_km(span, phase, elements, content.time_utc_s, calibrations)
    return Track(span.site, content, positions_km, has_ramp)
