"""The history of one satellite's orbit, as charts."""

import math
from collections.abc import Sequence
from functools import lru_cache

from fastapi import APIRouter, Request

from central.console.charts import Chart, chart, line, marked_line, numbers, points, times
from central.console.context import SatelliteNumber, TheConsole
from central.console.language import Language, language_of
from central.correlator import archive
from central.estimation.error_budget import total_km
from central.estimation.uncertainty import distance_km
from central.operations.descriptions import Entry
from central.operations.honesty import describe_honesty
from central.store.records import ElementRecord
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.errors import PropagationError

router = APIRouter()

_CHARTED_SETS = 90


@router.get("/satellites/{number}/charts")
def history_charts(request: Request, console: TheConsole, number: SatelliteNumber) -> dict[str, Chart | None]:
    """Fetched once the page is up, since each comparison with an outside set propagates a day."""
    _ = language_of(request)
    ours, outside = (
        [
            each
            for each in console.store.elements.latest(number, _CHARTED_SETS, origin=origin)
            if not each.withdrawn
        ]
        for origin in ("fitted", "imported")
    )
    heights = [
        points(
            _epochs(rows),
            numbers([each.elements.semi_major_axis_km - EARTH_RADIUS_KM for each in rows]),
            name,
            tone,
        )
        for tone, (name, rows) in enumerate(((_("Ours"), ours), (_("Outside"), outside)))
    ]
    sigmas = marked_line(_epochs(ours), numbers([total_km(archive.first_day_budget(each)) for each in ours]))
    return {
        "sigma": chart([sigmas], None, _("Expected error, km"), yaxis={"rangemode": "tozero"}),
        "height": chart(heights, None, _("Mean height, km")),
        "distance": _distance_chart(_, ours, outside),
        "checks": _checks_chart(_, describe_honesty(console.store, number)["checks"]),
    }


def _checks_chart(_: Language, checks: Sequence[Entry]) -> Chart | None:
    """The limit is that of the score: the stated sigma together with the passes' own uncertainty."""
    if not checks:
        return None
    ends = [check["end"].removesuffix("Z") for check in checks]
    limits_km = [3 * math.hypot(check["sigma_km"], check["uncertainty_km"]) for check in checks]
    series = [
        marked_line(ends, [check["sigma_km"] for check in checks], _("Stated error"))
        | {"marker": {"size": 4}},
        line(
            ends, numbers(limits_km), _("3σ, with the passes' own uncertainty"), "muted", line={"dash": "dot"}
        ),
    ]
    for is_burn, name, tone in ((False, _("Error by the passes"), 1), (True, _("Manoeuvre"), 3)):
        rows = [row for row, check in enumerate(checks) if check["manoeuvre"] == is_burn]
        errors_km = [checks[row]["error_km"] for row in rows]
        scores = [f"{_.number(checks[row]['sigmas'], 1)}σ" for row in rows]
        series.append(points([ends[row] for row in rows], errors_km, name, tone, text=scores))
    # One burn's error would flatten all the others on a linear axis.
    return chart(
        series, None, _("RMS distance, km"), yaxis={"type": "log", "dtick": "D2", "tickformat": "~g"}
    )


def _distance_chart(
    _: Language, ours: Sequence[ElementRecord], outside: Sequence[ElementRecord]
) -> Chart | None:
    """Each of our sets against the outside one nearest in epoch."""
    if not outside:
        return None
    distances_km, remarks = [], []
    for own in (each.elements for each in ours):
        other = min(
            (each.elements for each in outside), key=lambda each: abs(each.epoch_utc_s - own.epoch_utc_s)
        )
        distances_km.append(_distance_km(own, other))
        remarks.append(
            _("epochs {} days apart", _.number(abs(own.epoch_utc_s - other.epoch_utc_s) / DAY_S, 1))
        )
    series = marked_line(_epochs(ours), distances_km, tone=1) | {"text": remarks}
    return chart([series], None, _("RMS distance, km"), yaxis={"rangemode": "tozero"})


@lru_cache(maxsize=4096)
def _distance_km(ours: ElementSet, outside: ElementSet) -> float | None:
    try:
        return round(distance_km(ours, outside, ours.epoch_utc_s), 3)
    except PropagationError:
        return None


def _epochs(rows: Sequence[ElementRecord]) -> list[str]:
    return times([each.elements.epoch_utc_s for each in rows])
