"""Which object some chosen passes are of."""

import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import numpy as np
from fastapi import APIRouter, Query, Request
from starlette.responses import Response

from central.console.api.editing import MAX_CHOSEN_PASSES
from central.console.charts import Chart, chart, numbers, points
from central.console.context import SatelliteFilter, TheConsole
from central.console.language import Language, language_of
from central.console.rendering import PageNumber, read_page, render
from central.operations.editing import curves_with_ids
from central.store.observations import DOPPLER
from common.arrays import even_rows
from common.errors import InputError, PropagationError
from common.findings import Finding

if TYPE_CHECKING:
    from central.estimation.doppler.identification import Identification

router = APIRouter()

_LISTED, _DRAWN, _PASSES_DRAWN = 10, 3, 8
_PAUSE_S = 60.0
# A whole catalogue takes seconds and much memory, so requests take turns.
_turn = threading.Lock()


@router.get("/identify")
def identification(
    request: Request,
    console: TheConsole,
    ids: Annotated[list[str] | None, Query(alias="id")] = None,
    satellite: SatelliteFilter = None,
    page: PageNumber = 1,
) -> Response:
    store, snapshot = console.store, console.monitor.current()
    if not ids:
        listed = read_page(
            lambda limit, offset: store.browsing.observations(satellite, None, limit, offset, DOPPLER), page
        )
        return render(request, "identify_choice", snapshot=snapshot, page=listed, satellite=satellite)
    from central.operations.candidates import identify_stored

    if len(ids) > MAX_CHOSEN_PASSES:
        raise InputError(Finding("choose-passes", most=MAX_CHOSEN_PASSES))
    chosen = curves_with_ids(store, ids)
    with _turn:
        found = identify_stored(store, chosen)
    return render(
        request,
        "identify",
        snapshot=snapshot,
        rows=[console.observation(each.id) for each in chosen],
        found=found,
        candidates=[each for rank, each in enumerate(found.candidates) if rank < _LISTED or each.plausible],
        chart=_residuals(language_of(request), found),
    )


def _residuals(_: Language, found: "Identification") -> Chart | None:
    """What the best candidates leave of each pass, less its own offset. The passes follow one another."""
    from central.estimation.doppler.likeness import Look
    from central.estimation.doppler.ranking import nearest

    looks = [Look(found.passes[row]) for row in even_rows(len(found.passes), _PASSES_DRAWN)]
    since_s = [look.curve.time_utc_s - look.curve.start_utc_s for look in looks]
    starts_s = np.cumsum([0.0, *(each[-1] + _PAUSE_S for each in since_s[:-1])])
    across_s = numbers(np.concatenate([start + own for start, own in zip(starts_s, since_s, strict=True)]), 1)
    series = []
    for tone, each in enumerate(found.candidates[:_DRAWN]):
        with suppress(PropagationError):
            carriers_hz = [
                look.carriers_hz(look.states_itrf(nearest(each.orbits, look.source.middle_utc_s).elements))
                for look in looks
            ]
            left_hz = numbers(np.concatenate([own - np.median(own) for own in carriers_hz]), 1)
            series.append(points(across_s, left_hz, str(each.elements.satellite), tone, marker={"size": 5}))
    title = _("Time from the start, s") if len(looks) == 1 else _("The passes, one after another, s")
    return chart(series, title, _("Heard less predicted, Hz"))
