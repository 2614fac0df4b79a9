"""The summed range from a GPS satellite through a relay to a station, in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from central.measurements.observable import Prediction, Term
from central.measurements.relay_effects import (
    DELAY,
    DENSE_LIMB_CONTENT,
    LIMB_CONTENT,
    TAG,
    Effects,
    relay_effects,
)
from common.arrays import Bools, Floats, Ints
from common.gnss.relay_path import RelayPaths, relay_paths
from common.gnss.states import SatelliteStates
from common.observations.ranges import RelayRanges
from common.sites import Site


@dataclass(frozen=True, eq=False)
class RelayPass:
    """Ranges, where they were measured, and a name for them in reports."""

    ranges: RelayRanges
    site: Site
    label: str = ""


@dataclass(frozen=True, eq=False)
class RelayTrack:
    """The ranges of a pass as a fit takes them: at their true times, and with most of the clock removed."""

    site: Site
    time_utc_s: Floats
    prn: Ints
    frequency_hz: Floats
    range_m: Floats
    sigma_m: Floats
    group: Ints
    """Ranges of one band and epoch share a number. They share the downlink and the station's clock too."""
    gps: SatelliteStates
    reference_itrf: Floats
    """The relay's states on an orbit near the truth, which give each effect its shape."""
    differenced: bool = False
    """Only differences within a group count."""
    tag_sigma_s: float = 0.0
    """Of an error in the time tags that the ranges do not share."""
    limb_share: float = 1.0
    """How dense the ionosphere at the limb is, as a share of the usual by day."""
    is_dense: bool = False
    """The downlink has shown a dense ionosphere, so the fit may not learn a smaller share."""

    def __len__(self) -> int:
        return len(self.time_utc_s)

    def select(self, rows: Bools | Ints) -> "RelayTrack":
        names = ("time_utc_s", "prn", "frequency_hz", "range_m", "sigma_m", "group", "reference_itrf")
        return replace(self, **{name: getattr(self, name)[rows] for name in names}, gps=self.gps.select(rows))

    @cached_property
    def paths(self) -> RelayPaths:
        return relay_paths(self.gps, self.site, self.time_utc_s, self.reference_itrf)

    @cached_property
    def effects(self) -> Effects:
        return relay_effects(
            self.site, self.time_utc_s, self.prn, self.frequency_hz, self.gps, self.reference_itrf, self.paths
        )

    @property
    def misfit_m(self) -> Floats:
        """Observed less computed, on the reference orbit."""
        return self.range_m - self.paths.range_m - self.effects.expected_m


def group_means(values: Floats, group: Ints, weights: Floats) -> Floats:
    """Weighted means along the first axis, one for each group number. A group with no weight has zero."""
    totals = np.bincount(group, weights).clip(1e-300)
    columns = [np.bincount(group, weights * each) / totals for each in values.reshape(len(group), -1).T]
    return np.stack(columns, axis=1).reshape(len(totals), *values.shape[1:])


class RelayObservable:
    """range = uplink + downlink − GPS clock + the effects of `relay_effects`.

    In a differenced track each value is taken from its group's mean, which is the same as giving every
    group a free delay. Such a group's ranges must have one time.
    """

    least_noise_factor = 1.0

    def __init__(self, tracks: Sequence[RelayTrack]) -> None:
        self.tracks = tracks
        self.pass_index = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
        self.time_utc_s = np.concatenate([track.time_utc_s for track in tracks])
        self.observed = np.concatenate([_as_fitted(track, track.range_m) for track in tracks])
        self.sigma = np.concatenate([track.sigma_m for track in tracks])
        self.start_effects = np.zeros((len(tracks), max(len(track.effects.terms) for track in tracks)))

    @staticmethod
    def delay_name(pass_number: int) -> str:
        """A pass's delay is a shared term, so that the solution gives its whole uncertainty."""
        return f"delay of relay pass {pass_number}"

    def terms(self, pass_number: int) -> list[Term]:
        track = self.tracks[pass_number]
        spread = DENSE_LIMB_CONTENT if track.is_dense else LIMB_CONTENT
        terms = [
            replace(each, sigma=track.limb_share * each.sigma, spread=spread)
            if each.spread == LIMB_CONTENT
            else each
            for each in track.effects.terms
        ]
        terms[TAG] = replace(terms[TAG], sigma=track.tag_sigma_s)
        terms[DELAY] = replace(terms[DELAY], shared_as=self.delay_name(pass_number))
        return terms

    def true_time_utc_s(self, effects: Floats) -> Floats:
        return np.asarray(self.time_utc_s - effects[self.pass_index, TAG])

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        value_m, by_state = np.empty(len(states_itrf)), np.zeros_like(states_itrf)
        by_effect = np.zeros((len(states_itrf), effects.shape[1]))
        start = 0
        for track, own in zip(self.tracks, effects, strict=True):
            rows, columns = slice(start, start := start + len(track)), track.effects.columns.copy()
            paths = relay_paths(track.gps, track.site, track.time_utc_s - own[TAG], states_itrf[rows])
            extra_m = track.effects.expected_m + columns[:, DELAY:] @ own[DELAY : columns.shape[1]]
            columns[:, TAG] = -paths.range_rate_m_s
            value_m[rows] = _as_fitted(track, paths.range_m + extra_m)
            by_state[rows, :3] = _as_fitted(track, 1000 * paths.gradient)
            by_effect[rows, : columns.shape[1]] = _as_fitted(track, columns)
        return Prediction(value_m, by_state, by_effect)


def _as_fitted(track: RelayTrack, values: Floats) -> Floats:
    if not track.differenced:
        return values
    return values - group_means(values, track.group, track.sigma_m**-2)[track.group]
