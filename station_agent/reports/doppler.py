"""What extraction found of one satellite, as messages for the server."""

from collections.abc import Sequence

from common.planning.plans import Target
from common.protocol.codec import content_id
from common.protocol.messages import MAX_TEXT_LENGTH, Delivery, DopplerDelivery, PassOutcome, PassReport
from common.sites import Site
from station_agent.dsp.beacon import Beacon, prediction_from_elements
from station_agent.dsp.extraction import Extraction


def beacon_of(target: Target, site: Site, max_offset_hz: float | None = None) -> Beacon:
    prediction = prediction_from_elements(target.elements, site, target.frequency_hz)
    return Beacon(target.frequency_hz, prediction, target.modulation, max_offset_hz)


def report_of(
    satellite: int,
    span_utc_s: tuple[float, float],
    found: Extraction,
    remarks: Sequence[str] = (),
    unheard: PassOutcome = "empty",
) -> PassReport:
    """The pass's report with its waterfall. It names the longest of the curves."""
    longest = max(found.curves, key=len, default=None)
    summary = [_summarise(found), f"signal: {found.kind}"] if found.curves else []
    return PassReport(
        satellite=satellite,
        start_utc_s=float(span_utc_s[0]),
        end_utc_s=float(max(span_utc_s)),
        outcome="heard" if found.curves else unheard,
        detail="; ".join([*summary, *remarks, *found.remarks])[:MAX_TEXT_LENGTH],
        curve_id=None if longest is None else content_id(satellite, longest),
        waterfall_png=found.waterfall.png,
    )


def deliveries_of(report: PassReport, found: Extraction) -> list[Delivery]:
    return [*(DopplerDelivery.of(report.satellite, curve) for curve in found.curves), report]


def summary_of_band(found: Extraction) -> str:
    """Of a beacon's other band."""
    said = _summarise(found) if found.curves else "no curve" if found.has_signal else "no signal"
    return f"at {found.beacon.frequency_hz / 1e6:g} MHz: {said}"


def _summarise(found: Extraction) -> str:
    parts = [f"{sum(map(len, found.curves))} points"]
    if found.offset_hz is not None:
        parts.append(f"{found.offset_hz:+.0f} Hz from nominal")
    return ", ".join([*parts, *sorted({flag for curve in found.curves for flag in curve.flags})])
