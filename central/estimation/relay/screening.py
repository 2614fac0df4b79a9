"""From a pass as measured to normal points that a fit can trust, with an orbit of its own if it gives one."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.relay.clock import is_steady
from central.estimation.relay.editing import SAME_CLOCK_M, Edit, epochs_and_groups, group_numbers
from central.estimation.relay.pass_orbit import (
    PassOrbit,
    fit_differences,
    fit_pass,
    likeliest_limb_share,
    retime,
    rough_clock_m,
)
from central.estimation.relay.seeds import seed_state
from central.measurements.relay_range import RelayPass, RelayTrack, group_means
from common.arrays import Ints
from common.errors import OrbeaconError, PropagationError
from common.findings import Finding
from common.frames import state_itrf_to_gcrf
from common.gnss.orbits import GnssOrbits
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.ranges import FLAG_FREE_CLOCK, MILLISECOND_M

PASS_FORCES = ForceModel(gravity_degree=40)

_SEED_SIGMAS = np.array([100.0] * 3 + [1.0] * 3)
_GUIDE_SIGMAS = np.array([30.0] * 3 + [0.03] * 3)
_BIN_S, _LEAST_BINS, _MOST_BINS = 10.0, 12, 90
_LEAST_KEPT_SHARE, _WORST_NOISE_M, _WORST_NOISE_FACTOR = 0.4, 1000.0, 5.0
# With fewer differences than this, seven unknowns would fit wild ranges as well as good ones.
_LEAST_DIFFERENCES = 12
_DIFFERENCES_TO_OUTVOTE, _CLEAN_SHARE = 30, 0.85
_LOWEST_ELEVATION_DEG = -5.0
_MOST_DOUBTED_MS = 3


class UnusablePassError(OrbeaconError):
    """Its finding says why, in words that follow the pass's name."""


@dataclass(frozen=True, eq=False)
class ScreenedPass:
    source: RelayPass
    rows: Ints
    """The ranges that `track` and `edit` hold: all whose GPS satellite has an orbit."""
    track: RelayTrack
    epoch: Ints
    edit: Edit
    own: PassOrbit
    normal: RelayTrack
    """Means over some ten seconds, less slips, wild ranges and `clock_m`."""
    clock_m: float
    remarks: tuple[Finding, ...]

    @property
    def sigma_km(self) -> float:
        """The position error of its own orbit at its ends."""
        variances = np.diag(self.own.covariance)
        reach_s = np.abs(self.track.time_utc_s - self.own.orbit.epoch_utc_s).max()
        return float(np.sqrt(variances[:3].sum() + reach_s**2 * variances[3:].sum()))


def screen_pass(
    source: RelayPass, gps: GnssOrbits, guide: NumericalOrbit | None = None, forces: ForceModel = PASS_FORCES
) -> ScreenedPass:
    """With a `guide`, an orbit within some 30 km, the pass need not fix one by itself."""
    rows, epoch, raw = _raw_track(source, gps)
    try:
        if guide is not None:
            middle_utc_s = float(np.median(raw.gps.time_utc_s))
            state = guide.states_gcrf(np.array([middle_utc_s]))[0]
            own = fit_pass(raw, gps, NumericalOrbit(middle_utc_s, state, forces), _GUIDE_SIGMAS)
        elif len(raw) - raw.group.max() - 1 < _LEAST_DIFFERENCES or (seed := seed_state(raw)) is None:
            raise UnusablePassError(_why_no_seed(raw, epoch))
        else:
            state = state_itrf_to_gcrf(np.array([seed[0]]), seed[1][None])[0]
            own = fit_pass(raw, gps, NumericalOrbit(seed[0], state, forces), _SEED_SIGMAS)
        track, by_orbit = retime(raw, gps, own)
        sigmas = _SEED_SIGMAS if guide is None else _GUIDE_SIGMAS
        edited, problem, priors, fit = fit_differences(
            track, by_orbit, sigmas, np.zeros(7), own.tag_sigma_s, 2
        )
    except (PropagationError, np.linalg.LinAlgError):
        raise UnusablePassError(Finding("ranges-fit-nothing")) from None
    _check_agreement(track, edited)
    clock_m = float(np.median(edited.common_m[edited.kept]))
    normal = _normal_points(track, edited, clock_m, gps, own.orbit)
    remarks = _remarks(source, track, own, clock_m)
    if FLAG_FREE_CLOCK in source.ranges.flags:
        normal = replace(normal, differenced=True)
    elif not is_steady(normal, own.orbit, sigmas):
        normal = replace(normal, differenced=True)
        remarks.append(Finding("delay-unsteady"))
    tag_sigma_s = 10 * own.tag_sigma_s or _doubt_of_slip_s(source, clock_m)
    own = replace(own, covariance=fit.covariance[:6, :6])
    normal = replace(normal, tag_sigma_s=tag_sigma_s, limb_share=likeliest_limb_share(track, problem, priors))
    return ScreenedPass(source, rows, track, epoch, edited, own, normal, clock_m, tuple(remarks))


def _raw_track(source: RelayPass, gps: GnssOrbits) -> tuple[Ints, Ints, RelayTrack]:
    ranges = source.ranges
    states = gps.at(ranges.prn, ranges.time_utc_s - rough_clock_m(ranges.range_m) / SPEED_OF_LIGHT_M_S)
    # A satellite known far less well than the others would only add unknowns.
    usual_m = np.median(states.sigma_m[states.known]) if states.known.any() else 0.0
    rows = np.flatnonzero(states.sigma_m <= 1000 * usual_m)
    if not len(rows):
        raise UnusablePassError(Finding("prns-without-orbits", given=gps.describe()))
    ranges = ranges.select(rows)
    epoch, group = epochs_and_groups(ranges)
    columns = ranges.time_utc_s, ranges.prn, ranges.frequency_hz, ranges.range_m, ranges.sigma_m
    nowhere = np.full((len(rows), 6), np.nan)
    return rows, epoch, RelayTrack(source.site, *columns, group, states.select(rows), nowhere)


def _check_agreement(track: RelayTrack, edited: Edit) -> None:
    worst_m = np.maximum(_WORST_NOISE_M, _WORST_NOISE_FACTOR * np.hypot(track.sigma_m, track.gps.sigma_m))
    if edited.kept.mean() < _LEAST_KEPT_SHARE or np.median(edited.sigma_m / worst_m) > 1:
        raise UnusablePassError(Finding("ranges-scatter", scatter_m=np.median(np.abs(edited.residual_m))))
    differences = edited.kept.sum() - len(np.unique(track.group[edited.kept]))
    if differences < _DIFFERENCES_TO_OUTVOTE and edited.kept.mean() < _CLEAN_SHARE:
        raise UnusablePassError(Finding("few-ranges-agree", agreeing=edited.kept.sum()))


def _why_no_seed(raw: RelayTrack, epoch: Ints) -> Finding:
    most = int(np.bincount(raw.group).max())
    if most < 3:
        return Finding("few-prns", most=most)
    if epoch.max() < 1 or len(raw) - raw.group.max() - 1 < _LEAST_DIFFERENCES or np.ptp(raw.time_utc_s) < 1:
        return Finding("ranges-short", ranges=len(raw), epochs=epoch.max() + 1)
    return Finding("ranges-fix-no-position")


def _normal_points(
    track: RelayTrack, edited: Edit, clock_m: float, gps: GnssOrbits, orbit: NumericalOrbit
) -> RelayTrack:
    """The common part is averaged apart from the differences, so that a group's means have one time."""
    misfit_m = (track.misfit_m - MILLISECOND_M * edited.slips - clock_m)[edited.kept]
    common_m, weights = edited.common_m[edited.kept] - clock_m, edited.sigma_m[edited.kept] ** -2
    track = track.select(edited.kept)
    since_s = track.time_utc_s - track.time_utc_s.min()
    bin_s = max(min(_BIN_S, since_s.max() / _LEAST_BINS), since_s.max() / _MOST_BINS, 1e-3)
    epoch_s = group_means(since_s, track.group, weights)[track.group]
    group = group_numbers(((epoch_s + 0.013 * bin_s) // bin_s).astype(np.int64), track.frequency_hz)
    # By PRN, band and time, since the estimator learns the correlation of successive points.
    _, first, point = np.unique(track.prn * (group.max() + 1) + group, return_index=True, return_inverse=True)
    time_utc_s = (track.time_utc_s.min() + group_means(since_s, group, weights))[group[first]]
    mean_m = (
        group_means(misfit_m - common_m, point, weights) + group_means(common_m, group, weights)[group[first]]
    )
    normal = replace(
        track.select(first),
        time_utc_s=time_utc_s,
        sigma_m=np.asarray(np.bincount(point, weights) ** -0.5, float),
        group=group[first],
        gps=gps.at(track.prn[first], time_utc_s),
        reference_itrf=orbit.states_itrf(time_utc_s),
    )
    normal, mean_m = normal.select(normal.gps.known), mean_m[normal.gps.known]
    return replace(normal, range_m=normal.paths.range_m + normal.effects.expected_m + mean_m)


def _doubt_of_slip_s(source: RelayPass, clock_m: float) -> float:
    """A clock that is off by just whole milliseconds may instead be a slip of every range."""
    whole = round(clock_m / MILLISECOND_M)
    if FLAG_FREE_CLOCK in source.ranges.flags or abs(clock_m - whole * MILLISECOND_M) > SAME_CLOCK_M:
        return 0.0
    # A longer slip shows as an error of the time tags.
    return 1e-3 * abs(whole) if abs(whole) <= _MOST_DOUBTED_MS else 0.0


def _remarks(source: RelayPass, track: RelayTrack, own: PassOrbit, clock_m: float) -> list[Finding]:
    remarks = []
    if missing := sorted(set(source.ranges.prn.tolist()) - set(track.prn.tolist())):
        remarks.append(Finding("prns-left-out", prns=missing))
    if own.tag_sigma_s:
        remarks.append(Finding("tags-ahead", error_s=own.tag_error_s, sigma_s=own.tag_sigma_s))
    if abs(clock_m) > MILLISECOND_M / 2 and FLAG_FREE_CLOCK not in source.ranges.flags:
        remarks.append(Finding("clock-ahead", error_ms=clock_m / MILLISECOND_M))
    if (lowest_deg := track.paths.elevation_deg.min()) < _LOWEST_ELEVATION_DEG:
        remarks.append(Finding("below-horizon", depth_deg=-lowest_deg))
    return remarks
