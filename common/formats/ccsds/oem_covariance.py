"""An OEM's covariances, from whichever axes they are on to the radial, along-track and cross-track."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from common.arrays import Floats, norm, unit
from common.constants import EARTH_GM_KM3_S2
from common.ephemeris import Ephemeris
from common.errors import InputError
from common.formats.ccsds.messages import Entry
from common.formats.ephemeris_rows import check_frame, parse_rows, readings_to_utc, states_to_itrf
from common.formats.tabular.dates import parse_times
from common.formats.text import located, quoted
from common.frames import matrix_inertial_to_rtn, matrix_itrf_to_gcrf, rotate, state_itrf_to_gcrf

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_TERMS = tuple(f"C{row}_{column}" for place, row in enumerate(_AXES) for column in _AXES[: place + 1])
# Each local frame's axes: radial, transverse, normal, along the velocity, and outward across the velocity.
_LOCAL = {"TNW": "V -O N", "NTW": "O V N", "VNC": "V N O", "LVLH": "T -N -R"} | dict.fromkeys(
    ("RTN", "RSW", "RIC", "QSW", "RSW_ROTATING"), "R T N"
)
# A covariance with no neighbour stands for a state that is within this share of a revolution.
_NEAR_REVOLUTIONS = 0.01
# Files round their terms, which leaves a slender matrix this far from positive.
_ROUNDING = 1e-3


@dataclass
class _Matrix:
    epoch: Entry
    frame: Entry
    terms: dict[str, Entry] = field(default_factory=dict)


def covariances_at_rows(
    entries: Sequence[Entry],
    table: Ephemeris,
    frame: Entry,
    time_system: str,
    frame_epoch_utc_s: float | None,
) -> Floats | None:
    """A segment's covariances in RTN at each of its rows, NaN where it gives none. None if none is in it."""
    matrices = list(_read_matrices(entries, frame))
    if not (matrices and len(table)):
        return None
    values = np.array([_values(matrix) for matrix in matrices])
    readings_s = parse_times([each.epoch.value for each in matrices], [each.epoch.line for each in matrices])
    time_utc_s = readings_to_utc(readings_s, time_system)
    states_itrf = table.states_within_itrf(time_utc_s)
    known = np.isfinite(states_itrf).all(axis=1)
    names = np.array([_frame_name(matrix.frame) for matrix in matrices])
    for name in np.unique(names[known]).tolist():
        rows = known & (names == name)
        # REF_FRAME_EPOCH belongs to REF_FRAME alone.
        epoch_utc_s = frame_epoch_utc_s if name == frame.value.upper() else None
        to_rtn = _to_rtn(name, time_utc_s[rows], states_itrf[rows], epoch_utc_s)
        values[rows] = to_rtn @ values[rows] @ to_rtn.swapaxes(1, 2)
    time_utc_s, firsts = np.unique(time_utc_s[known], return_index=True)
    return _spread(table, time_utc_s, values[known][firsts]) if known.any() else None


def _read_matrices(entries: Sequence[Entry], frame: Entry) -> Iterator[_Matrix]:
    matrix = None
    for entry in entries:
        if entry.keyword == "EPOCH":
            if matrix:
                yield matrix
            matrix = _Matrix(entry, frame)
        elif matrix is None:
            raise InputError("a covariance has no EPOCH", line=entry.line)
        elif entry.keyword == "COV_REF_FRAME":
            matrix.frame = entry if entry.value else frame
        elif entry.keyword in _TERMS:
            matrix.terms[entry.keyword] = entry
        elif entry.keyword:
            raise InputError(f"{quoted(entry.keyword)} does not belong in a covariance", line=entry.line)
        else:
            for cell in entry.value.split():
                if len(matrix.terms) == len(_TERMS):
                    raise InputError(f"a covariance has more than {len(_TERMS)} numbers", line=entry.line)
                matrix.terms[_TERMS[len(matrix.terms)]] = Entry("", cell, entry.line)
    if matrix:
        yield matrix


def _values(matrix: _Matrix) -> Floats:
    if len(matrix.terms) < len(_TERMS):
        cause = f"a covariance has {len(matrix.terms)} of its {len(_TERMS)} numbers"
        raise InputError(cause, line=matrix.epoch.line)
    terms, values = [matrix.terms[name] for name in _TERMS], np.zeros((6, 6))
    numbers = parse_rows([[term.value] for term in terms], [term.line for term in terms], ["covariance"])
    values[np.tril_indices(6)] = numbers[:, 0].clip(-1e100, 1e100)
    values += np.tril(values, -1).T
    variances_km2 = np.linalg.eigvalsh(values[:3, :3])
    if variances_km2[0] < -_ROUNDING * variances_km2[-1] or values.diagonal().min() < 0:
        raise InputError("a covariance has a negative variance", line=matrix.epoch.line)
    return values


def _frame_name(frame: Entry) -> str:
    name = frame.value.upper().removesuffix("_INERTIAL")
    if name not in _LOCAL:
        with located(line=frame.line):
            check_frame(name, ("RTN", "TNW"))
    return name


def _to_rtn(frame: str, time_utc_s: Floats, states_itrf: Floats, frame_epoch_utc_s: float | None) -> Floats:
    states_gcrf = state_itrf_to_gcrf(time_utc_s, states_itrf)
    from_gcrf = matrix_inertial_to_rtn(states_gcrf)
    if frame not in _LOCAL:
        # The change of frame is linear, so its columns are what it makes of unit states.
        columns = [
            states_to_itrf(frame, time_utc_s, np.tile(axis, (len(time_utc_s), 1)), frame_epoch_utc_s)
            for axis in np.eye(6)
        ]
        return np.asarray(from_gcrf @ matrix_itrf_to_gcrf(time_utc_s) @ np.stack(columns, axis=-1))
    velocity_km_s = rotate(from_gcrf, states_gcrf)[:, 3:]
    axes = dict(zip("RTN", np.tile(np.eye(3)[:, None], (1, len(time_utc_s), 1)), strict=True))
    axes |= {"V": unit(velocity_km_s), "O": np.cross(unit(velocity_km_s), axes["N"])}
    axes |= {f"-{name}": -axis for name, axis in axes.items()}
    matrix = np.zeros_like(from_gcrf)
    matrix[:, :3, :3] = matrix[:, 3:, 3:] = np.stack([axes[name] for name in _LOCAL[frame].split()], axis=-1)
    if frame.endswith("_ROTATING"):
        rate_rad_s = velocity_km_s[:, 1] / norm(states_gcrf[:, :3])
        matrix[:, 3, 1], matrix[:, 4, 0] = -rate_rad_s, rate_rad_s
    return matrix


def _spread(table: Ephemeris, time_utc_s: Floats, covariances: Floats) -> Floats:
    """Linear between neighbours up to a revolution apart. On these axes a covariance changes slowly."""
    period_s = math.tau * math.sqrt(norm(table.position_itrf_km).max() ** 3 / EARTH_GM_KM3_S2)
    after = np.searchsorted(time_utc_s, table.time_utc_s).clip(max=len(time_utc_s) - 1)
    before = (after - 1).clip(0)
    since_s, until_s = table.time_utc_s - time_utc_s[before], time_utc_s[after] - table.time_utc_s
    between = (since_s > 0) & (until_s >= 0) & (since_s + until_s <= period_s)
    share = np.where(between, since_s / (since_s + until_s).clip(1e-9), np.abs(until_s) < np.abs(since_s))
    spread = covariances[before] + share[:, None, None] * (covariances[after] - covariances[before])
    spread[~between & (np.minimum(np.abs(since_s), np.abs(until_s)) > _NEAR_REVOLUTIONS * period_s)] = np.nan
    return np.asarray(spread)
