"""Which boxes are one signal: the two tones of wide FSK, or a signal and its sidelobes and clicks."""

from dataclasses import dataclass

import numpy as np

from station_agent.dsp.bursts.boxes import Box
from station_agent.dsp.complexes import Complexes, mean_power
from station_agent.dsp.paths.cells import Powers

_WIDEST_SHIFT_HZ = 20e3
# Under these shares of a signal's power, a lobe is no tone of it, and no part of its width.
_TONE_SHARE, _SKIRT_SHARE = 0.12, 0.025
# Power that goes back and forth between two tones makes them anticorrelated, by this many sigmas.
_KEYING_SIGMAS = -5.0
# A signal this wide and thin, such as LoRa, may have another on top of it.
_SPREAD_HZ, _THINNER, _WIDER = 11e3, 2.5, 2.0


@dataclass
class _Lobe:
    box: Box
    energy: float
    density: float
    """That of its median bin, over the noise's."""


def whole_signals(boxes: list[Box], power: Powers, columns: Complexes, bin_hz: float) -> list[Box]:
    """A box for each signal, strongest first. `columns` are the blocks of which `power` holds the rows."""
    if len(boxes) < 2:
        return boxes
    signals: list[_Lobe] = []
    for lobe in sorted(_lobes(boxes, power), key=lambda each: -each.energy):
        for signal in signals:
            weak, strong = lobe.box, signal.box
            shared = min(weak.end, strong.end + 2) - max(weak.start, strong.start - 2)
            gap = max(weak.low - strong.high, strong.low - weak.high)
            slack = 2 + 0.1 * min(weak.rows, strong.rows)
            begins_with_it = abs(weak.start - strong.start) <= slack
            if shared <= 0 or (not begins_with_it and _is_overlaid(lobe, signal, bin_hz)):
                continue
            touching = gap <= 2 + 0.15 * strong.bins
            if shared < 0.7 * weak.rows:
                if (
                    touching
                    and lobe.energy < _TONE_SHARE * signal.energy
                    and lobe.density < 0.1 * signal.density
                ):
                    break
                continue
            together = begins_with_it and abs(weak.end - strong.end) <= slack
            # Two signals that both outlast the window have its edges in common, and nothing more.
            keyed_together = together and strong.end < len(power) - 2
            share = lobe.energy / signal.energy
            is_tone = share > _TONE_SHARE and gap * bin_hz < _WIDEST_SHIFT_HZ
            if (touching and share > (_SKIRT_SHARE if together else _TONE_SHARE)) or (
                is_tone and (keyed_together or _take_turns(weak, strong, columns, len(columns) // len(power)))
            ):
                signal.box, signal.energy = strong.joined(weak), signal.energy + lobe.energy
                break
            shares_an_end = begins_with_it or abs(weak.end - strong.end) <= slack
            near = gap < 3 * strong.bins + 16 and (together or (shares_an_end and share < _SKIRT_SHARE))
            if share <= _TONE_SHARE and (keyed_together or touching or near):
                break
        else:
            signals.append(lobe)
    return [signal.box for signal in signals]


def _lobes(boxes: list[Box], power: Powers) -> list[_Lobe]:
    """Where boxes overlap, the power is the denser one's."""
    left, lobes = power - np.float32(1), []
    for box in sorted(boxes, key=lambda box: -np.median(power[box.cells].mean(axis=0))):
        by_bin = left[box.cells].mean(axis=0)
        lobes.append(_Lobe(box, max(float(by_bin.sum()) * box.rows, 1e-3), float(np.median(by_bin))))
        left[box.cells] = 0
    return lobes


def _is_overlaid(one: _Lobe, other: _Lobe, bin_hz: float) -> bool:
    narrow, wide = sorted((one, other), key=lambda lobe: lobe.box.bins)
    is_spread = wide.box.bins * bin_hz > _SPREAD_HZ and wide.box.bins > _WIDER * narrow.box.bins
    # A strong signal's skirts are thin and wide too, but hold their power close to it.
    is_level = wide.density * wide.box.bins * wide.box.rows > 0.5 * wide.energy
    return is_spread and is_level and wide.box.rows > 4 and narrow.density > _THINNER * wide.density


def _take_turns(one: Box, other: Box, columns: Complexes, row_blocks: int) -> bool:
    blocks = columns[one.start * row_blocks : one.end * row_blocks]
    if len(blocks) < _KEYING_SIGMAS**2:
        return False
    changes = [np.diff(mean_power(blocks[:, box.low : box.high], 1).sum(axis=1)) for box in (one, other)]
    scale = np.sqrt(np.prod([np.square(each, dtype=float).mean() for each in changes]) * len(blocks))
    return bool(changes[0].astype(float) @ changes[1] < _KEYING_SIGMAS * scale)
