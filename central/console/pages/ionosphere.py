"""The ionosphere: the passes that have electron content, and one's images, curves and scintillation."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.responses import Response

from central.console.context import TheConsole
from central.console.language import language_of
from central.console.rendering import render
from common.observations.series import TIME_RANGE_UTC_S

router = APIRouter()

_ROWS, _THUMBNAILS = 15, 3
_SPANS = 40 * _ROWS
# Spans are read from this much later, so that the first pass listed has all its stations.
_WHOLE_PASS_S = 7200.0


@router.get("/ionosphere")
def ionosphere(
    request: Request,
    console: TheConsole,
    before: Annotated[float | None, Query(ge=TIME_RANGE_UTC_S[0], le=TIME_RANGE_UTC_S[1])] = None,
    key: Annotated[str, Query(max_length=60)] = "",
) -> Response:
    # They bring in SciPy, which the other pages do without.
    from central.console.pages import ionosphere_charts as charts
    from central.operations.heard_passes import group_spans
    from central.operations.image_folder import ImageFolder

    _, folder = language_of(request), ImageFolder(console.home.folder)
    passes = group_spans(
        console.store.electrons.spans(None if before is None else before + _WHOLE_PASS_S, _SPANS)
    )
    passes = [each for each in passes if before is None or each.start_utc_s < before]
    rows = [(each, folder.record(each.key)) for each in passes[:_ROWS]]
    imaged = [each for each, record in rows if record and record.images]
    # A key grows old when a late station delivers, but still begins with the time of its pass.
    asked = [each for each, _record in rows if key and each.key.startswith(key[:-10])]
    shown = next(iter(asked + imaged + passes), None)
    images = folder.images(shown.key) if shown else []
    others = [
        (each, folder.images(each.key))
        for each in [each for each in imaged if each is not shown][:_THUMBNAILS]
    ]
    return render(
        request,
        "ionosphere",
        snapshot=console.monitor.current(),
        rows=rows,
        older=rows[-1][0].start_utc_s if len(passes) > _ROWS else None,
        is_first=before is None,
        shown=shown,
        record=shown and folder.record(shown.key),
        images=[(image, charts.density(_, image), list(charts.image_charts(_, image))) for image in images],
        curves=[(title, each) for title, each in charts.pass_curves(_, console.store, shown, images) if each]
        if shown
        else [],
        thumbnails=[(each, charts.density(_, own[0], is_small=True)) for each, own in others if own],
    )
