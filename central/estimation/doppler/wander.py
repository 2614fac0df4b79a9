"""How steady a transmitter is, as the passes show it one by one.

A steady one keeps the narrow priors that give the best orbit. One that warms up, or follows the sunlight
round the orbit, gets priors of its own size, and unknowns that its passes share.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from central.dynamics.sgp4_traits import nodal_rev_day
from central.estimation.pass_block import PassResults
from central.measurements.doppler import (
    BEND,
    CLOCK,
    CONTENT,
    EFFECT_COUNT,
    OFFSET,
    QUICK_WARM_UP,
    STEADY_SHARES,
    DopplerObservable,
    DopplerTrack,
)
from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Bools, Floats
from common.constants import DAY_S
from common.elements import ElementSet

PROBING_SHARES = np.where(STEADY_SHARES > 0, STEADY_SHARES, 1e-8)
# Noise, the air and SGP4's errors bend a pass by up to this share of the carrier.
_UNSTEADY_SHARE = 2e-8
_LAGS_S, _LAG_SPLIT, _LIKE_A_DECAY, _MOST_PROBED = np.geomspace(20, 600, 50), 1.1, 0.02, 20
# It takes a few passes in each sector to tell what they share.
_SECTORS, _LEAST_LOCKED_PASSES = 6, 15
# The fit's cost grows with the cube of the number of stations that share unknowns.
_MOST_SHARING_STATIONS = 8
_FREE_SHARE = 1e-4


def unsteady_tracks(tracks: Sequence[DopplerTrack], timed: PassResults) -> list[DopplerTrack] | None:
    """The tracks to time again, with priors as wide as their wander. None if all are steady."""
    shares, is_unsteady = _usual_shares(tracks, timed)
    if not is_unsteady.any():
        return None
    # What one effect lacked room for has gone into the others.
    wide = np.maximum(
        PROBING_SHARES, shares[:, BEND - OFFSET :].max(axis=1, keepdims=True) * [0, 3, 1, 0.3, 1, 1]
    )
    probed = [replace(track, effects=own) for track, own in zip(tracks, timed.effects, strict=True)]
    lag_s = _warm_up_s(list(compress(probed, is_unsteady))[-_MOST_PROBED:])
    # Unknowns for a warm-up that is not there would only cost the orbit its precision.
    wide[:, QUICK_WARM_UP - OFFSET :] *= lag_s is not None
    lags_s = (lag_s / _LAG_SPLIT, lag_s * _LAG_SPLIT) if lag_s else tracks[0].warm_up_s
    return [
        replace(track, wander_shares=own, warm_up_s=lags_s) if is_own else track
        for track, own, is_own in zip(tracks, wide, is_unsteady, strict=True)
    ]


def _warm_up_s(tracks: Sequence[DopplerTrack]) -> float | None:
    """The time constant of the one decay that, with a line, is most like the passes' wander, if one is."""
    left_hz2, bent_hz2 = np.zeros(len(_LAGS_S)), 0.0
    for track in tracks:
        elapsed_s = track.time_utc_s - track.source.curve.start_utc_s
        sent_hz = DopplerObservable([track]).sent_hz(track.effects[None]) - track.carrier_hz
        shapes = np.column_stack([sent_hz, np.exp(-elapsed_s[:, None] / _LAGS_S)])
        line = np.linalg.qr(np.vander(elapsed_s, 2))[0]
        bent, *decays = (shapes - line @ (line.T @ shapes)).T
        bent_hz2 += bent @ bent
        left_hz2 += [bent @ bent - (bent @ decay) ** 2 / (decay @ decay) for decay in decays]
    return float(_LAGS_S[left_hz2.argmin()]) if left_hz2.min() < _LIKE_A_DECAY * bent_hz2 else None


def settled_tracks(
    elements: ElementSet, tracks: Sequence[DopplerTrack], timed: PassResults
) -> tuple[list[DopplerTrack], Floats]:
    """The tracks with the timing's effects and the priors for a fit, and each effect's usual size."""
    shares, is_unsteady = _usual_shares(tracks, timed)
    carriers_hz, effects = np.array([track.carrier_hz for track in tracks]), timed.effects.copy()
    sizes = np.maximum(np.pad(shares * carriers_hz[:, None], ((0, 0), (0, 1))), np.abs(effects[:, OFFSET:]))
    sigmas = np.hypot(timed.own_prior_sigmas[:, OFFSET:EFFECT_COUNT], sizes)
    sigmas[:, 0] = _FREE_SHARE * carriers_hz
    effects[~is_unsteady, QUICK_WARM_UP:CONTENT] = sigmas[~is_unsteady, QUICK_WARM_UP - OFFSET : -1] = 0
    is_shared = len({track.source.site.name for track in tracks}) <= _MOST_SHARING_STATIONS
    settled = []
    for track, own, is_own in zip(tracks, effects, is_unsteady, strict=True):
        if is_own:
            band = effects[carriers_hz == track.carrier_hz, OFFSET:CONTENT] / track.carrier_hz
            sector = f"sector {_sector(elements, track.source.middle_utc_s - own[CLOCK])}"
            sector += f" over {track.source.site.name}" * (not is_shared)
            locked_as = sector if len(band) >= _LEAST_LOCKED_PASSES else None
            settled.append(replace(_with_habits(track, band), effects=own, locked_as=locked_as))
        else:
            settled.append(replace(track, effects=own, wander_shares=STEADY_SHARES))
    return settled, sigmas


def _with_habits(track: DopplerTrack, shares: Floats) -> DopplerTrack:
    """Narrow priors about what the band's passes usually do. Their tails take the pass that does more."""
    usual, warms_up = np.median(shares, axis=0), track.wander_shares[-1] > 0
    nominal = PROBING_SHARES if warms_up else STEADY_SHARES
    scatter = MAD_TO_SIGMA * np.median(np.abs(shares - usual), axis=0)
    own = np.maximum(nominal, np.append(0, scatter[1:])) if warms_up else nominal
    return replace(track, wander_shares=own, habit_shares=np.maximum(nominal, np.abs(usual)))


def _usual_shares(tracks: Sequence[DopplerTrack], timed: PassResults) -> tuple[Floats, Bools]:
    """For each pass, the usual size of each effect in its band, and whether that is unsteady."""
    carriers_hz = np.array([track.carrier_hz for track in tracks])
    shares = np.abs(timed.effects[:, OFFSET:CONTENT]) / carriers_hz[:, None]
    for band in (carriers_hz == carrier_hz for carrier_hz in set(carriers_hz)):
        shares[band] = np.quantile(shares[band], 0.7, axis=0)
    return shares, shares[:, BEND - OFFSET :].max(axis=1) > _UNSTEADY_SHARE


def _sector(elements: ElementSet, time_utc_s: float) -> int:
    """Of the argument of latitude. The Sun moves against it by only a few degrees a day."""
    turns = (elements.perigee_deg + elements.mean_anomaly_deg) / 360
    turns += (time_utc_s - elements.epoch_utc_s) * nodal_rev_day(elements) / DAY_S
    return math.floor(turns % 1 * _SECTORS)
