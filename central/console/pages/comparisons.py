"""Two orbits of a satellite, one against the other."""

import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Form, Query, Request, UploadFile
from starlette.responses import Response

from central.analysis.comparison import Comparison
from central.console.charts import Chart, chart, line, numbers, spread, times
from central.console.context import Console, SatelliteNumber, TheConsole
from central.console.guard import COMPARE_PATH
from central.console.language import Language, language_of
from central.console.rendering import render
from central.operations.comparisons import (
    MAX_HOURS,
    StoredOrbit,
    compare_stored,
    compare_with_file,
    find_orbit,
    orbits_of,
)
from central.operations.descriptions import Entry
from central.operations.satellites import elements_in_force
from common.arrays import norm
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.findings import Finding
from common.formats.text import one_line
from common.timescales import parse_time

router = APIRouter()
api_router = APIRouter(tags=["Reading"])

_Satellite = Annotated[int, Query(ge=0, le=MAX_CATALOGUE_NUMBER)]
_Hours = Annotated[float, Query(ge=0.1, le=MAX_HOURS)]
_OFFERED_SETS, _MAX_LABEL_LENGTH = 30, 80


@router.get(COMPARE_PATH)
def comparison(
    request: Request,
    console: TheConsole,
    satellite: _Satellite,
    a: str = "",
    b: str = "",
    start: str = "",
    hours: _Hours = 24,
) -> Response:
    """By default, the elements in force against the ones that they replaced."""
    store = console.store
    offered = _offered(console, satellite, a, b)
    first = offered[a or str(elements_in_force(store, satellite).id)]
    others = [own for own in offered.values() if own.record.id != first.record.id]
    earlier = [own for own in others if own.epoch_utc_s <= first.epoch_utc_s and not own.record.withdrawn]
    second = offered[b] if b else next(iter(earlier or others), None)

    def compare() -> tuple[Comparison | None, list[Finding]]:
        return compare_stored(store, first, second, _start_utc_s(start), hours) if second else None, []

    return _page(request, console, offered, first, second, compare, start, hours)


@router.post(COMPARE_PATH)
def comparison_with_file(
    request: Request,
    console: TheConsole,
    satellite: _Satellite,
    file: UploadFile,
    a: Annotated[str, Form(min_length=1)],
    start: Annotated[str, Form()] = "",
    hours: Annotated[float, Form(ge=0.1, le=MAX_HOURS)] = 24,
) -> Response:
    """The file is read and forgotten."""
    offered, label = (
        _offered(console, satellite, a),
        one_line(file.filename or "")[-_MAX_LABEL_LENGTH:] or "file",
    )

    def compare() -> tuple[Comparison | None, list[Finding]]:
        with TemporaryDirectory(prefix="orbeacon-compare-") as folder:
            with (path := Path(folder, "orbit")).open("xb") as copy:
                shutil.copyfileobj(file.file, copy)
            return compare_with_file(console.store, offered[a], path, label, _start_utc_s(start), hours)

    return _page(request, console, offered, offered[a], label, compare, start, hours)


@api_router.get("/satellites/{satellite}/comparison")
def described_comparison(
    console: TheConsole,
    satellite: SatelliteNumber,
    a: Annotated[
        str, Query(description="A set's id. With `n` in front, the numerical orbit beside that set.")
    ],
    b: str,
    start: Annotated[str, Query(description="ISO 8601. Default: the later epoch.")] = "",
    hours: _Hours = 24,
) -> Entry:
    """One stored orbit less another, with the keys of `orbeacon compare --json`."""
    first, second = (find_orbit(console.store, satellite, key) for key in (a, b))
    return compare_stored(console.store, first, second, _start_utc_s(start), hours).to_json()


def _start_utc_s(text: str) -> float | None:
    return parse_time(text) if text else None


def _offered(console: Console, satellite: int, *chosen: str) -> dict[str, StoredOrbit]:
    """The latest orbits, the one in force, and any that is asked for, by key."""
    store = console.store
    console.satellite(console.monitor.current(), satellite)
    records = [*store.elements.latest(satellite, _OFFERED_SETS), elements_in_force(store, satellite)]
    orbits = [orbit for record in records for orbit in orbits_of(record)]
    orbits += [find_orbit(store, satellite, key) for key in chosen if key]
    return {orbit.key: orbit for orbit in orbits}


def _page(
    request: Request,
    console: Console,
    offered: dict[str, StoredOrbit],
    first: StoredOrbit,
    second: StoredOrbit | str | None,
    compare: Callable[[], tuple[Comparison | None, list[Finding]]],
    start: str,
    hours: float,
) -> Response:
    """What cannot be compared is said beside the form, which keeps the choice."""
    found, warnings, problem = None, list[Finding](), None
    try:
        found, warnings = compare()
    except InputError as error:
        problem = error.finding
    snapshot = console.monitor.current()
    return render(
        request,
        "comparison",
        state=console.satellite(snapshot, first.record.elements.satellite),
        offered=offered.values(),
        first=first,
        second=second,
        start=start,
        hours=hours,
        problem=problem,
        figures=found and found.figures,
        warnings=[*warnings, *(found.findings if found else ())],
        span_utc_s=found and found.time_utc_s[[0, -1]].tolist(),
        charts=_charts(language_of(request), found) if found else (),
    )


def _charts(_: Language, found: Comparison) -> Sequence[tuple[str, Chart | None]]:
    rows = spread(len(found.time_utc_s))
    when, apart_km, sigma_km = times(found.time_utc_s[rows]), found.difference_km[rows], found.sigma_km[rows]
    names = _("Radial"), _("Along the track"), _("Across the track")
    parts = [line(when, numbers(apart_km[:, axis], 5), name, axis) for axis, name in enumerate(names)]
    whole = [line(when, numbers(norm(apart_km), 5), _("Distance"), 3)]
    if np.isfinite(sigma_km).any():
        dotted: dict[str, Any] = {"line": {"dash": "dot"}}
        whole.append(line(when, numbers(norm(sigma_km), 5), _("Stated error"), "muted", **dotted))
    return [
        (_("A less B"), chart(parts, None, _("Difference, km"))),
        (_("Distance"), chart(whole, None, _("Distance, km"), yaxis={"rangemode": "tozero"})),
    ]
