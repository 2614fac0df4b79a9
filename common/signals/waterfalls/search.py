"""The tracks along which a waterfall holds most signal, of those that the satellite could have made."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.fft import irfft, next_fast_len, rfft

from common.arrays import Floats, Ints
from common.formats.satnogs.waterfall import Levels
from common.signals.waterfalls.cells import Cells, block_means, even_starts, shifted
from common.signals.waterfalls.expectation import MOST_DRIFT_HZ, MOST_TIME_SHIFT_S, Expectation

_TIME_BLOCKS = 64
_FINEST_COLUMNS, _WIDTH_STEP, _WIDEST_SHARE = 0.8, 2.2, 0.25
_OWN_WIDTH_SHARE = 0.8
_FINEST_STEP_COLUMNS, _MOST_STEPS = 2, 25
_FLOOR_SIGMAS, _SURE_SIGMAS = 3.0, 8.0
# Noise alone scores up to about 3, and one strong burst 2 to 4.
_LEAST_SCORE = 4.0
_LEADS_A_WIDTH = 3


@dataclass(frozen=True, eq=False)
class Lead:
    """A track that is worth measuring. It may run along a tone or a sideband."""

    track_hz: Floats
    scale_columns: float
    """The standard deviation of the hump that fits what lies on it."""
    presence: Floats
    """How strongly each row holds that."""
    merit: float
    share: float
    """Its part of all that the picture holds of that width."""


def find_leads(cells: Cells, expected: Expectation) -> tuple[list[Lead], bool]:
    """The leads, best first, and whether there is a clear signal anywhere."""
    columns = cells.above_db.shape[1]
    starts = even_starts(len(cells.elapsed_s), _TIME_BLOCKS)
    length = next_fast_len(2 * columns, real=True)
    spectra = rfft(cells.above_db * cells.weight / np.float32(cells.noise_db), length)
    count = 1 + int(np.log(max(_WIDEST_SHARE * columns / _FINEST_COLUMNS, 1)) / np.log(_WIDTH_STEP))
    scales = [_FINEST_COLUMNS * _WIDTH_STEP**each for each in range(count)]
    sigmas = [irfft(spectra * _hat(each, length), length)[:, :columns].astype(np.float32) for each in scales]
    blocks = np.array([_block_sigmas(each, starts) for each in sigmas])
    leads = []
    for scale, own_sigmas, own in zip(scales, sigmas, blocks, strict=True):
        # A hump counts at its top and its own width alone. Wide ones would else join unrelated signals.
        is_top = own >= ndimage.maximum_filter1d(own, 1 + 2 * round(scale), axis=1)
        is_top &= own >= _OWN_WIDTH_SHARE * blocks.max(axis=0)
        evidence = np.log1p(np.maximum(own - _FLOOR_SIGMAS, 0)) * is_top
        # What is left of the filter's edges is no sender.
        inner = float(evidence[:, columns // 7 : -columns // 7].sum())
        for merit, score, track_hz in _best_tracks(evidence, starts, scale, cells, expected):
            leads.append(
                Lead(
                    track_hz, scale, _presence(own_sigmas, track_hz, cells), merit, score / max(score, inner)
                )
            )
    return sorted(leads, key=lambda lead: -lead.merit), bool(blocks.max() > _SURE_SIGMAS)


def _hat(scale: float, length: int) -> Levels:
    """The transform of a hump less its flanks, which leaves white noise as strong as it was."""
    squared = (2 * np.pi * np.arange(length // 2 + 1) / length * scale) ** 2
    hat = np.exp(-squared / 2) - np.exp(-3 * squared)
    return np.asarray(hat / np.sqrt(np.mean(hat**2)), np.float32)


def _block_sigmas(sigmas: Levels, starts: Ints) -> Levels:
    """Of a steady signal, a burst or a single row, whichever is clearest once the trials are paid for."""
    sizes = np.diff(starts, append=len(sigmas))
    steady = block_means(sigmas, starts) * np.sqrt(sizes)[:, None]
    bursts = 2 * (sigmas + np.roll(sigmas, 1, 0) + np.roll(sigmas, 2, 0) + np.roll(sigmas, -1, 0)) / 4
    brief = np.array([each.max(axis=0) for each in np.split(np.maximum(sigmas, bursts), starts[1:])])
    return np.asarray(np.maximum(steady, brief - 1.2), np.float32)


def _best_tracks(
    evidence: Levels, starts: Ints, scale: float, cells: Cells, expected: Expectation
) -> list[tuple[float, float, Floats]]:
    """A grid of time shifts and drifts, each at every offset. Gives merits, scores and tracks."""
    step = max(_FINEST_STEP_COLUMNS, round(scale / 5))
    step_hz = step * cells.column_hz
    coarse = ndimage.maximum_filter1d(evidence, 2 * step - 1, axis=1)[:, ::step]
    time_shifts_s = _grid(MOST_TIME_SHIFT_S, np.abs(expected.rate_hz_s).max() / step_hz)
    drifts_hz = _grid(MOST_DRIFT_HZ, 0.5 / step_hz)
    time_shift_s, drift_hz = (each.reshape(-1, 1) for each in np.meshgrid(time_shifts_s, drifts_hz))
    middles = starts + np.diff(starts, append=len(cells.elapsed_s)) // 2
    bends_hz = time_shift_s * expected.rate_hz_s[middles] + drift_hz * expected.progress[middles]
    bends = np.rint(bends_hz / step_hz).astype(np.int64)
    offset_hz = cells.first_hz + step_hz * np.arange(coarse.shape[1])
    trust = expected.trust(offset_hz, time_shift_s, drift_hz)
    found = []
    for _ in range(_LEADS_A_WIDTH):
        scores = np.zeros(trust.shape, np.float32)
        for row, moves in zip(coarse, bends.T, strict=True):
            if row.any():
                windows = np.lib.stride_tricks.sliding_window_view(np.pad(row, len(row)), len(row))
                scores += windows[moves.clip(-len(row), len(row)) + len(row)]
        merits = np.where(scores > _LEAST_SCORE, scores * trust, 0)
        shape, place = np.unravel_index(merits.argmax(), merits.shape)
        if not merits[shape, place]:
            break
        bend_hz = time_shift_s[shape] * expected.rate_hz_s + drift_hz[shape] * expected.progress
        found.append((float(merits[shape, place]), float(scores[shape, place]), offset_hz[place] + bend_hz))
        coarse = np.where(np.abs(np.arange(len(offset_hz)) - place - bends[shape, :, None]) <= 3, 0, coarse)
    return found


def _grid(most: float, steps_a_unit: float) -> Floats:
    return np.linspace(-most, most, 2 * int(np.clip(np.ceil(most * steps_a_unit), 1, _MOST_STEPS)) + 1)


def _presence(sigmas: Levels, track_hz: Floats, cells: Cells) -> Floats:
    firsts = np.rint((track_hz - cells.first_hz) / cells.column_hz).astype(np.int64) - 1
    near = shifted(sigmas, firsts, 3)
    rows = max(1, len(near) // _TIME_BLOCKS)
    steady = ndimage.uniform_filter1d(near, rows, axis=0).max(axis=1)
    is_steady = steady * np.sqrt(rows) > _FLOOR_SIGMAS
    return np.asarray(
        np.maximum(near.max(axis=1) - 2.5, np.where(is_steady, steady, 0) / 8).clip(0, 6), float
    )
