"""Changing a pass by hand. An observation never changes, so each edit makes a new one in its place."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.operations.audit import audited
from central.store.records import ObservationSummary, PassReport
from central.store.store import Store
from common.arrays import Bools, Floats
from common.elements import UNKNOWN_SATELLITE
from common.errors import InputError, OrbeaconError
from common.findings import Finding
from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_EDITED, DopplerCurve
from common.observations.observation import Observation
from common.signals.pictures import FLOOR_COLUMNS, Extent, Picture, read_extent, read_picture
from common.sites import Site

_COLUMNS = ("time_utc_s", "frequency_hz", "sigma_hz", "cn0_dbhz", "strength")


@dataclass(frozen=True, eq=False)
class PicturedPass:
    """An attempted pass with its picture, and the curves in it that fits use."""

    report: PassReport
    site: Site
    satellite: int
    png: bytes
    extent: Extent
    observations: list[Observation[DopplerCurve]]

    @property
    def picture(self) -> Picture:
        if (picture := read_picture(self.png)) is None:
            raise OrbeaconError(Finding("unreadable-picture"))
        return picture


def pictured_pass(store: Store, station: str, report_id: str) -> PicturedPass | None:
    report = store.pass_reports.get(station, report_id)
    if not (report and (png := store.pass_reports.waterfall_png(station, report_id))):
        return None
    if (extent := read_extent(png)) is None:
        raise OrbeaconError(Finding("unreadable-picture"))
    # The curve may have been given to another satellite since.
    named = store.observations.get(report.observation_id) if report.observation_id else None
    satellite = named.satellite if named else report.satellite
    during = store.observations.curves_during(station, extent.start_utc_s, extent.end_utc_s)
    own = [each for each in during if each.satellite == satellite and _shows(extent, each.curve)]
    return PicturedPass(report, store.stations.find(station).site, satellite, png, extent, own)


def picture_of(
    store: Store, row: ObservationSummary, curve: DopplerCurve
) -> tuple[PassReport, Extent] | None:
    """A report names only one curve, so other pieces and old versions are matched by time and band."""
    named = store.browsing.report_of(row)
    for report in [named] if named else store.pass_reports.pictured_during(row):
        png = store.pass_reports.waterfall_png(report.station, report.id)
        if png and (extent := read_extent(png)) and (named or _shows(extent, curve)):
            return report, extent
    return None


def save_edit(
    store: Store,
    actor: str,
    opened: PicturedPass,
    replaces: Collection[str],
    dropped: Sequence[tuple[int, int]],
    marked: Floats,
) -> str:
    """Store the edited curve in place of those that the picture had, and give its id.

    `replaces` are the curves that the editor was opened with, and `dropped` the first and last of each run of
    their points, counted through them all. `marked` has a row of elapsed time, frequency and sigma a point.
    """
    report, old = opened.report, opened.observations
    with audited(store, actor, "edit", {"station": report.station, "satellite": opened.satellite}) as logged:
        is_kept = np.ones(sum(len(each.curve) for each in old), bool)
        for first, last in dropped:
            is_kept[first : last + 1] = False
        logged |= {"supersedes": ",".join(each.id for each in old), "kept": int(is_kept.sum())}
        logged |= {"dropped": int((~is_kept).sum()), "marked": len(marked)}
        picture = opened.picture
        with store.transaction():
            now = pictured_pass(store, report.station, report.id)
            if not (now and set(replaces) == _ids(now.observations) == _ids(old)):
                raise OrbeaconError(Finding("edited-meanwhile"))
            curve = _edited([each.curve for each in old], is_kept, _marked_curve(picture, marked), picture)
            own_id = store.observations.supersede(_ids(old), report.station, opened.satellite, curve)
            store.pass_reports.name_observation(report, own_id)
        logged["id"] = own_id
    return own_id


def reassign(store: Store, actor: str, ids: Sequence[str], satellite: int | None) -> tuple[int, list[str]]:
    """Give curves to a satellite, or with None to a new temporary number. Returns it, and their ids now."""
    with (
        audited(store, actor, "reassign", {"ids": list(ids), "satellite": satellite}) as logged,
        store.transaction(),
    ):
        number = store.numbers.highest_free(UNKNOWN_SATELLITE) if satellite is None else satellite
        number = logged["satellite"] = store.numbers.current(number)
        new_ids = []
        for each in curves_with_ids(store, ids):
            if each.excluded:
                raise OrbeaconError(Finding("pass-not-in-use", id=each.id[:8]))
            new_ids.append(store.observations.supersede([each.id], each.site.name, number, each.curve))
    return number, new_ids


def curves_with_ids(store: Store, ids: Collection[str]) -> list[Observation[DopplerCurve]]:
    found = [each for each in store.observations.with_ids(ids) if isinstance(each.measured, DopplerCurve)]
    if lacking := set(ids) - _ids(found):
        raise InputError(Finding("unknown-curve", id=min(lacking)[:40]))
    return found


def _ids(observations: Sequence[Observation[DopplerCurve]]) -> set[str]:
    return {each.id for each in observations}


def _shows(extent: Extent, curve: DopplerCurve) -> bool:
    return extent.low_hz <= float(np.median(curve.frequency_hz)) <= extent.high_hz


def _marked_curve(picture: Picture, marked: Floats) -> DopplerCurve | None:
    if not len(marked):
        return None
    extent, (elapsed_s, frequency_hz, sigma_hz) = picture.extent, marked[np.argsort(marked[:, 0])].T
    if not extent.holds(elapsed_s, frequency_hz).all():
        raise InputError(Finding("point-outside-picture"))
    return DopplerCurve(
        extent.start_utc_s + elapsed_s, frequency_hz, sigma_hz.clip(FLOOR_COLUMNS * picture.column_hz)
    )


def _edited(
    old: list[DopplerCurve], is_kept: Bools, marked: DopplerCurve | None, picture: Picture
) -> DopplerCurve:
    if marked is None and not is_kept.any():
        raise InputError(Finding("no-points-left"))
    if marked is None and is_kept.all():
        raise InputError(Finding("nothing-edited"))
    if len(old) > 1 and any(FLAG_CLOCK_STEP in each.flags for each in old):
        raise OrbeaconError(Finding("clock-stepped-in-picture"))
    parts = [*old, *([] if marked is None else [marked])]
    if any(each.sigma_hz is not None for each in parts):
        # A curve that states no sigmas is taken to be as good as a careful hand.
        unstated_hz = picture.column_hz / 2
        parts = [
            replace(each, sigma_hz=np.full(len(each), unstated_hz)) if each.sigma_hz is None else each
            for each in parts
        ]
    columns = {
        name: np.concatenate([getattr(each, name) for each in parts])
        for name in _COLUMNS
        if all(getattr(each, name) is not None for each in parts)
    }
    rows = np.flatnonzero(np.append(is_kept, np.ones(0 if marked is None else len(marked), bool)))
    rows = rows[np.argsort(columns["time_utc_s"][rows], kind="stable")]
    time_utc_s, frequency_hz, sigma_hz, cn0_dbhz, strength = (
        columns[name][rows] if name in columns else None for name in _COLUMNS
    )
    assert time_utc_s is not None and frequency_hz is not None
    clock_sigma_s = max((each.clock_sigma_s for each in old if each.clock_sigma_s is not None), default=None)
    flags = tuple(sorted({FLAG_EDITED}.union(*(each.flags for each in old))))
    return DopplerCurve(time_utc_s, frequency_hz, sigma_hz, cn0_dbhz, strength, clock_sigma_s, flags)
