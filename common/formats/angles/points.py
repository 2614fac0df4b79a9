"""From the points of angle files, in any order, to one track a pass."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import erfa
import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.labels import LabelledPass, plain_label
from common.formats.text import located, quoted
from common.frames import rotate, rotation_gcrf_to_itrf, rotation_teme_to_itrf
from common.observations.angles import (
    SIGMA_RANGE_DEG,
    AngleTrack,
    angles_to_direction,
    direction_to_angles_deg,
)
from common.observations.series import PASS_GAP_S
from common.timescales import julian_date

MAX_TRACKS = 50_000
FRAMES = (
    "GCRF",
    "ICRF",
    "EME2000",
    "J2000",
    "MOD",
    "TOD",
    "TEME",
    "B1855",
    "B1875",
    "B1900",
    "B1950",
    "J2050",
)

_log = logging.getLogger(__name__)


class LabelledTrack(LabelledPass[AngleTrack]):
    @property
    def track(self) -> AngleTrack:
        return self.measured


@dataclass(frozen=True)
class AnglePoints:
    """Points of one station and satellite. An empty label is an unknown one."""

    kind: str
    station: str
    satellite: str
    lines: Sequence[int]
    rows: Floats
    """Time, the two angles and their sigma in degrees, and the time's sigma. NaN marks a missing value."""
    flags: tuple[str, ...] = ()


def gather_tracks(batches: Iterable[AnglePoints], source: str) -> list[LabelledTrack]:
    """Split by station, satellite and long gap. Points that lack an angle are left out with a warning."""
    groups: dict[tuple[object, ...], list[AnglePoints]] = {}
    for batch in batches:
        labels = map(plain_label, (batch.station, batch.satellite))
        groups.setdefault((batch.kind, batch.flags, *labels), []).append(batch)
    tracks: list[LabelledTrack] = []
    left_out: list[int] = []
    for group in groups.values():
        rows = np.concatenate([batch.rows for batch in group])
        lines = np.concatenate([batch.lines for batch in group])
        # A tracker that has lost its target may write zero for both angles.
        whole = np.isfinite(rows[:, :3]).all(axis=1) & rows[:, 1:3].any(axis=1)
        left_out += lines[~whole].tolist()
        rows, lines = rows[whole], lines[whole]
        # Every spelling of a file then gives the same arrays. The steps are a microsecond and 4 µas.
        rows[:, 0], rows[:, 1:3] = rows[:, 0].round(6), rows[:, 1:3].round(9) + 0.0
        rows[:, 1] = (rows[:, 1] % 360).round(9)
        order = np.unique(rows[:, :3], axis=0, return_index=True)[1]
        parts = (
            np.split(order, np.flatnonzero(np.diff(rows[order, 0]) > PASS_GAP_S) + 1) if len(order) else []
        )
        if len(tracks) + len(parts) > MAX_TRACKS:
            raise InputError(f"has more than the limit of {MAX_TRACKS:,} passes; split it")
        tracks += (_labelled(group[0], rows[part], int(lines[part].min()), source) for part in parts)
    if not tracks:
        raise InputError("holds no point with both of its angles", line=min(left_out, default=None))
    if left_out:
        _log.warning(
            "%s, line %d: left out %d point(s) that lack an angle.", source, min(left_out), len(left_out)
        )
    return sorted(tracks, key=lambda each: (each.track.start_utc_s, each.station or ""))


def check_angles(rows: Floats, lines: Sequence[int], names: tuple[str, str]) -> None:
    for column, name, limit_deg in zip((1, 2), names, (360, 90), strict=True):
        if (outside := np.abs(rows[:, column]) > limit_deg).any():
            row = int(np.argmax(outside))
            cause = f"{name} {rows[row, column]:g}° is not between -{limit_deg} and {limit_deg}"
            raise InputError(cause, line=lines[row])


def rows_on_gcrf(rows: Floats, frame: str) -> Floats:
    """The rows, with their RA and Dec moved from one of FRAMES."""
    if frame not in FRAMES:
        raise InputError(
            f"RA and Dec in the frame {quoted(frame)} are not read; use one of {', '.join(FRAMES)}"
        )
    if frame in ("GCRF", "ICRF"):
        return rows
    rows = rows.copy()
    if frame == "B1950":
        # FK4 has an equinox of its own and elliptic terms, which precession alone would miss by 1″.
        with np.errstate(invalid="ignore"):
            angles_rad = erfa.fk45z(*np.radians(rows[:, 1:3].T), erfa.epb(*julian_date(rows[:, 0])))
        rows[:, 1:3] = np.degrees(angles_rad).T
    else:
        back = _rotation_from_gcrf(frame, rows[:, 0]).swapaxes(-1, -2)
        rows[:, 1], rows[:, 2] = direction_to_angles_deg(rotate(back, angles_to_direction(*rows[:, 1:3].T)))
    return rows


def _rotation_from_gcrf(frame: str, time_utc_s: Floats) -> Floats:
    """UTC stands for TT here, as precession is 0.1 mas in the minute between them."""
    if frame == "TEME":
        return rotation_teme_to_itrf(time_utc_s).swapaxes(1, 2) @ rotation_gcrf_to_itrf(time_utc_s)
    if frame in ("MOD", "TOD"):
        return np.asarray((erfa.pmat06 if frame == "MOD" else erfa.pnm00b)(*julian_date(time_utc_s)))
    to_date = erfa.epb2jd if frame.startswith("B") else erfa.epj2jd
    return np.asarray(erfa.pmat06(*to_date(float(frame[-4:]))))


def _labelled(labels: AnglePoints, rows: Floats, line: int, source: str) -> LabelledTrack:
    time_utc_s, angle_1_deg, angle_2_deg, sigma_deg, clock_sigma_s = np.ascontiguousarray(rows.T)
    stated, timed = sigma_deg > 0, clock_sigma_s >= 0
    with located(source, line):
        track = AngleTrack(
            labels.kind,
            time_utc_s,
            angle_1_deg,
            angle_2_deg,
            np.where(stated, sigma_deg, sigma_deg[stated].max()).round(12).clip(*SIGMA_RANGE_DEG)
            if stated.any()
            else None,
            float(np.median(clock_sigma_s[timed])) if timed.any() else None,
            labels.flags,
        )
    return LabelledTrack(track, labels.station or None, labels.satellite or None, source, line)
