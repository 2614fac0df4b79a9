"""The twin's unlisted satellites as a surveying station hears them, with whose each track truly is."""

from dataclasses import dataclass

import numpy as np

from central.twin import survey_sky as sky
from central.twin.iq import synthesise
from common.observations.doppler import DopplerCurve
from common.sites import Site
from station_agent.receivers.blocks import SampleBlock
from station_agent.survey.scanner import find_tracks


@dataclass
class Heard:
    site: Site
    curve: DopplerCurve
    kind: str
    owner: int | None
    """The twin's number for the satellite, or None for a false track."""
    stray_share: float = 0.0
    """Of its points, those over 100 Hz from the owner's signal."""


def blocks_of(scene, start_utc_s, end_utc_s, rate_hz=sky.RATE_HZ, center_hz=sky.CENTER_HZ):
    done = 0
    for samples in synthesise(scene, rate_hz, center_hz, start_utc_s, end_utc_s - start_utc_s):
        yield SampleBlock(start_utc_s + done / rate_hz, rate_hz, center_hz, samples)
        done += len(samples)


def hear(stretch, site):
    """From IQ, by the station's own code."""
    scene, heard = stretch.scene, []
    for track in find_tracks(blocks_of(scene, stretch.start_utc_s, stretch.end_utc_s), *sky.BAND_HZ):
        curve, strays = track.curve, {}
        true_hz = curve.frequency_hz * (1 + 1e-6 * scene.oscillator_error_ppm)
        for satellite, _, transmitter in stretch.passes:
            miss_hz = true_hz - transmitter.carrier_hz(curve.time_utc_s - scene.clock_error_s)
            strays[float(np.mean(np.abs(miss_hz) > 100))] = satellite.elements.satellite
        least = min(strays)
        heard.append(Heard(site, curve, track.kind, strays[least] if least < 0.5 else None, least))
    return heard
