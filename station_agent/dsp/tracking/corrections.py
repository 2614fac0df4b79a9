"""What a receiver that followed a prediction has done to a track, beyond shifting it."""

import numpy as np
from scipy.optimize import nnls

from common.arrays import Floats
from station_agent.dsp.beacon import Beacon, is_centre_spike
from station_agent.dsp.tracking.tracks import FREQUENCY, TIME, Track

_LEAST_POINTS = 12
_SHORTEST_STEP_S, _LONGEST_STEP_S = 0.2, 10.0
_SAME_LINE_HZ = 50.0


def echoes_the_correction(beacon: Beacon, track: Track) -> bool:
    """Whether a lasting line stands perfectly still in the recording, as a spur of the radio may."""
    return track.kind == "carrier" and _upright_hz(beacon, track) is not None


def without_spurs(beacon: Beacon, tracks: list[Track]) -> list[Track]:
    """One upright line may be the satellite. The centre spike is not, nor is any of several."""
    upright = {track: hz for track in tracks if not beacon.steady and (hz := _upright_hz(beacon, track))}
    lines_hz = [
        hz
        for track, hz in upright.items()
        if track.kind == "carrier" and not is_centre_spike(hz, track.center_hz)
    ]
    if len(lines_hz) > 1 and np.ptp(lines_hz) > _SAME_LINE_HZ:
        return [track for track in tracks if track not in upright]
    spikes = [track for track, hz in upright.items() if is_centre_spike(hz, track.center_hz)]
    return [track for track in tracks if track not in spikes or track.kind != "carrier"]


def _upright_hz(beacon: Beacon, track: Track) -> float | None:
    """Where a lasting signal stands in a corrected recording, if it does not move at all."""
    if beacon.corrected_with is None or (track.is_of_bursts and len(track) < 0.7 * track.length_s):
        return None
    recorded_hz = track.points[:, FREQUENCY] - beacon.correction_hz(track.points[:, TIME])
    low_hz, high_hz = np.quantile(recorded_hz, [0.05, 0.95])
    return float(low_hz + high_hz) / 2 if len(track) > 3 and high_hz - low_hz < 6 * track.noise_hz else None


def retuning_step_s(time_s: Floats, frequency_hz: Floats, smear_hz: Floats, rate_hz_s: Floats) -> float:
    """How often the receiver retuned, or 0 if it seems to have done so smoothly.

    Steps of T seconds leave a sawtooth of variance (rate T)² / 12, as scatter or as the smear of each point.
    """
    if len(time_s) < _LEAST_POINTS:
        return 0.0
    before = ((time_s[2:] - time_s[1:-1]) / (time_s[2:] - time_s[:-2] + 1e-9)).clip(0, 1)
    misses_hz = frequency_hz[1:-1] - before * frequency_hz[:-2] - (1 - before) * frequency_hz[2:]
    variance = misses_hz**2 / (1 + before**2 + (1 - before) ** 2) + smear_hz[1:-1] ** 2 / 12
    variance = np.minimum(variance, np.quantile(variance, 0.97))
    design = np.column_stack([np.ones(len(variance)), rate_hz_s[1:-1] ** 2 / 12])
    (level, step_s2), _ = nnls(design, variance)
    is_clear = step_s2 * design[:, 1].mean() > level and step_s2 > _SHORTEST_STEP_S**2
    return float(min(np.sqrt(step_s2), _LONGEST_STEP_S)) if is_clear else 0.0
