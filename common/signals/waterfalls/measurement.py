"""From a SatNOGS waterfall and its record to a Doppler curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from common.arrays import Floats
from common.doppler import predict_frequency_hz
from common.errors import InputError, PropagationError
from common.formats.satnogs.files import match_record, read_waterfall
from common.formats.satnogs.records import ObservationRecord
from common.formats.satnogs.waterfall import Waterfall
from common.formats.text import located
from common.observations.doppler import DopplerCurve
from common.propagation import propagate_itrf
from common.signals.waterfalls.cells import Cells, flatten
from common.signals.waterfalls.course import Course, fit_course
from common.signals.waterfalls.doubts import FEWEST_POINTS, fault, other_sender
from common.signals.waterfalls.drawing import draw_as_received
from common.signals.waterfalls.expectation import Expectation
from common.signals.waterfalls.ground import without_ground
from common.signals.waterfalls.points import measure_points
from common.signals.waterfalls.profile import Profile, profile_along
from common.signals.waterfalls.search import Lead, find_leads
from common.sites import Site
from common.summaries import summary_of

_MOST_LEADS, _ROUNDS = 6, 3
_LEAST_KEPT_SHARE, _FAINT_PRESENCE = 0.6, 0.02
_LEAST_MERIT_SHARE = 0.25
_LOWEST_ELEVATION_DEG = -5.0


@dataclass(frozen=True, eq=False)
class WaterfallExtraction:
    """What was found of the satellite in a SatNOGS waterfall."""

    record: ObservationRecord
    waterfall: Waterfall
    curves: tuple[DopplerCurve, ...]
    """One, of received frequencies, or none."""
    remarks: tuple[str, ...]
    """What kind of signal was measured, or why none was."""
    offset_hz: float | None = None
    time_shift_s: float | None = None
    """The curve is near what the record's TLE gives at t + `time_shift_s`, plus `offset_hz`."""

    def __repr__(self) -> str:
        return summary_of(
            "WaterfallExtraction",
            self.curves,
            self.remarks,
            f"satellite {self.satellite} at {self.site.name}",
        )

    @property
    def satellite(self) -> int:
        return self.record.satellite

    @property
    def site(self) -> Site:
        return self.record.site

    @cached_property
    def png(self) -> bytes:
        """The picture with the correction undone, as a station draws its own."""
        tuned_hz = _tuned_hz(self.waterfall, self.record, self.waterfall.elapsed_s)
        return draw_as_received(self.waterfall, tuned_hz, self.record.frequency_hz)


def measure_file(path: Path, records: Sequence[ObservationRecord]) -> WaterfallExtraction:
    """Measure a PNG, `.dat` or `.h5` with whichever of the records is its own."""
    with located(path):
        return measure_waterfall(*match_record(path, read_waterfall(path), records))


def measure_waterfall(waterfall: Waterfall, record: ObservationRecord) -> WaterfallExtraction:
    """The centre is measured in the picture as it stands, and only then is the correction added back."""
    expected = _expectation(waterfall, record)
    cells, has_spike = flatten(waterfall)
    cells, has_ground = without_ground(cells, expected.doppler_hz)
    leads, has_signal = find_leads(cells, expected)
    reasons = []
    for lead in leads[:_MOST_LEADS]:
        if lead.merit < _LEAST_MERIT_SHARE * leads[0].merit:
            break
        if (followed := _follow(lead, cells, expected)) is None:
            continue
        course, profile, presence = followed
        if reason := fault(course, profile, cells.column_hz):
            reasons.append(reason)
        elif reason := other_sender(course, profile, expected, cells.column_hz, lead.share):
            reasons.append(reason)
            # A later lead could else take a piece of it that looks innocent.
            cells = cells.without(course.track_hz, profile.width_hz, presence > _FAINT_PRESENCE)
        else:
            return _found(waterfall, record, course, profile)
    if has_signal and not reasons:
        reasons.append("is too brief or scattered to line up along this satellite's track")
    if reasons:
        return WaterfallExtraction(
            record, waterfall, (), (f"no curve: a signal is there, but it {reasons[0]}",)
        )
    others = ["signals from the ground"] * has_ground + ["a steady line at the tuning centre"] * has_spike
    remark = "no signal of the satellite" + (f", only {' and '.join(others)}" if others else "")
    return WaterfallExtraction(record, waterfall, (), (remark,))


def _expectation(waterfall: Waterfall, record: ObservationRecord) -> Expectation:
    elapsed_s = waterfall.elapsed_s
    try:
        early_hz, tuned_hz, late_hz = (
            _tuned_hz(waterfall, record, elapsed_s + each) for each in (-0.5, 0, 0.5)
        )
        states = propagate_itrf(record.elements, np.linspace(record.start_utc_s, record.end_utc_s, 30))
    except PropagationError as error:
        raise InputError(
            f"the TLE of record {record.id} cannot be the one that was followed: {error}"
        ) from None
    if record.site.azimuth_elevation_deg(states[:, :3])[1].max() < _LOWEST_ELEVATION_DEG:
        raise InputError(f"the TLE and station of record {record.id} put the satellite below the horizon")
    return Expectation(record.frequency_hz, elapsed_s, tuned_hz - record.frequency_hz, late_hz - early_hz)


def _tuned_hz(waterfall: Waterfall, record: ObservationRecord, elapsed_s: Floats) -> Floats:
    assert waterfall.start_utc_s is not None
    time_utc_s = waterfall.start_utc_s + elapsed_s
    return predict_frequency_hz(record.elements, record.site, time_utc_s, record.frequency_hz)


def _follow(lead: Lead, cells: Cells, expected: Expectation) -> tuple[Course, Profile, Floats] | None:
    """Profile, points and course in turn, each sharpening the next. None if the points do not line up."""
    track_hz, presence = lead.track_hz, lead.presence
    for rounds_left in reversed(range(_ROUNDS)):
        if (profile := profile_along(cells, track_hz, presence, lead.scale_columns)) is None:
            return None
        points, presence = measure_points(cells, track_hz + profile.centre_hz, profile)
        if len(points) < FEWEST_POINTS:
            return None
        course = fit_course(points, expected)
        track_hz = course.track_hz
        if not rounds_left and len(course.points) >= max(FEWEST_POINTS, _LEAST_KEPT_SHARE * len(points)):
            return course, profile, presence
    return None


def _found(
    waterfall: Waterfall, record: ObservationRecord, course: Course, profile: Profile
) -> WaterfallExtraction:
    assert waterfall.start_utc_s is not None
    points = course.points
    curve = DopplerCurve(
        waterfall.start_utc_s + points.elapsed_s,
        _tuned_hz(waterfall, record, points.elapsed_s) + points.offset_hz,
        points.sigma_hz,
        strength=points.height_db.round(1),
    )
    kind = "a continuous signal" if points.duty > 0.8 else "an intermittent signal"
    remark = f"{kind}, {profile.width_hz / 1000:.1f} kHz wide, measured at its centre of symmetry"
    return WaterfallExtraction(record, waterfall, (curve,), (remark,), course.offset_hz, course.time_shift_s)
