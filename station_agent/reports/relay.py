"""Ranging as the plan and the settings ask for it, and what it found as messages for the server."""

import math
from collections.abc import Sequence

import numpy as np

from common.observations.ranges import RelayRanges
from common.planning.plans import Plan, Target
from common.protocol.codec import content_id
from common.protocol.messages import MAX_TEXT_LENGTH, Delivery, PassOutcome, PassReport, deliveries_for
from common.timescales import format_time
from station_agent.dsp.relay.forecast import Forecast, forecast_from
from station_agent.dsp.relay.ranging import Band, Ranger
from station_agent.home.settings import RelaySection

_UHF_HZ = 300e6


def relay_in(plan: Plan | None, satellite: int | None) -> Target | None:
    """That relay or, with no number, the plan's only one."""
    targets = plan.targets if plan else ()
    relays = [each for each in targets if each.relay_bands_hz and satellite in (None, each.satellite)]
    return relays[0] if len(relays) == 1 else None


def forecast_in(plan: Plan | None, target: Target | None) -> Forecast | None:
    if plan is None or plan.gps is None or target is None:
        return None
    return forecast_from(target.elements, plan.gps, plan.site)


def ranger_for(
    settings: RelaySection,
    bands_hz: Sequence[float],
    forecast: Forecast | None,
    search_budget_hz: float = math.inf,
) -> Ranger:
    bands = [
        Band(hz, 1e-9 * (settings.vhf_delay_ns if hz < _UHF_HZ else settings.uhf_delay_ns)) for hz in bands_hz
    ]
    return Ranger(bands, forecast, settings.locked_clock, settings.max_offset_hz, search_budget_hz)


def deliveries_of(satellite: int, passes: Sequence[RelayRanges]) -> list[Delivery]:
    return [delivery for ranges in passes for delivery in deliveries_for(satellite, ranges)]


def report_of(
    satellite: int,
    span_utc_s: tuple[float, float],
    passes: Sequence[RelayRanges],
    remarks: Sequence[str],
    unheard: PassOutcome,
) -> PassReport:
    return PassReport(
        satellite=satellite,
        start_utc_s=span_utc_s[0],
        end_utc_s=max(span_utc_s),
        outcome="heard" if passes else unheard,
        detail="; ".join([*map(summarise, passes), *remarks])[:MAX_TEXT_LENGTH],
        curve_id=content_id(satellite, max(passes, key=len)) if passes else None,
    )


def describe(ranges: RelayRanges) -> dict[str, object]:
    span = {"start": format_time(ranges.start_utc_s), "end": format_time(ranges.end_utc_s)}
    return {**span, "bands": _bands(ranges), "flags": list(ranges.flags)}


def summarise(ranges: RelayRanges) -> str:
    bands = [
        "{0:g} MHz: {ranges} ranges of {satellites} satellites, {cn0_dbhz} dB-Hz, sigma {sigma_m} m".format(
            band["frequency_hz"] / 1e6, **band
        )
        for band in _bands(ranges)
    ]
    return "; ".join([*bands, *ranges.flags])


def _bands(ranges: RelayRanges) -> list[dict[str, float]]:
    return [
        {
            "frequency_hz": band_hz,
            "ranges": len(own),
            "satellites": len(np.unique(own.prn)),
            "cn0_dbhz": round(float(np.median(np.asarray(own.cn0_dbhz))), 1),
            "sigma_m": round(float(np.median(own.sigma_m)), 1),
        }
        for band_hz in np.unique(ranges.frequency_hz).tolist()
        for own in [ranges.select(ranges.frequency_hz == band_hz)]
    ]
