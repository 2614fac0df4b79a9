"""A few bursts, too few to show a Doppler curve, taken for the beacon's on the user's word."""

from collections.abc import Sequence

import numpy as np

from station_agent.dsp.beacon import Beacon
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.tracking.linking import track_of
from station_agent.dsp.tracking.tracks import FREQUENCY, TIME, Track

LONGEST_CLIP_S = 15.0

# The transmitter must have this many times the energy of any other that could be the beacon.
_CLEARLY_STRONGEST = 3.0
_LEAST_ENERGY = 100.0


def lone_transmitter(detections: Sequence[Detection], beacon: Beacon, center_hz: float) -> Track | None:
    """The track of the only one that is clearly there, and is where the beacon could be."""
    groups: list[list[Detection]] = []
    for detection in sorted(detections, key=lambda each: each.energy, reverse=True):
        # Many radios have a hump of noise about their centre.
        is_own = detection.is_lasting and abs(detection.middle_hz - center_hz) < 0.3 * detection.width_hz + 50
        if detection.sharpest and detection.energy > _LEAST_ENERGY and (beacon.corrected_with or not is_own):
            group = next((each for each in groups if _are_alike(each[0], detection, beacon)), None)
            if group is None:
                groups.append([detection])
            elif detection.energy > 0.03 * group[0].energy:
                group.append(detection)
    offers = [(sum(each.energy for each in group), track_of(group, beacon, center_hz)) for group in groups]
    offers = sorted((each for each in offers if _could_be(beacon, each[1])), key=lambda each: -each[0])
    if not offers or (len(offers) > 1 and offers[0][0] < _CLEARLY_STRONGEST * offers[1][0]):
        return None
    return offers[0][1]


def _are_alike(one: Detection, other: Detection, beacon: Beacon) -> bool:
    apart_s = min(abs(one.start_utc_s - other.start_utc_s), LONGEST_CLIP_S)
    return abs(one.middle_hz - other.middle_hz) < 0.2 * one.width_hz + 200 + beacon.max_rate_hz_s * apart_s


def _could_be(beacon: Beacon, track: Track) -> bool:
    if beacon.steady:
        return True
    predicted_hz = beacon.predict(track.points[:, TIME])
    if predicted_hz is None:
        return False
    if np.abs(track.points[:, FREQUENCY] - predicted_hz).max() > beacon.offset_limit_hz:
        return False
    # A sender on the ground stays where it is while the prediction moves.
    return bool(np.ptp(predicted_hz) < 3 * track.sweep_hz + 6 * track.noise_hz + 200)
