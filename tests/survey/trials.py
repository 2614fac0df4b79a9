"""The twin's unlisted satellites as a surveying station hears them, with whose each track truly is."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from central.network.intake import Intake
from central.store.records import Station
from central.twin import survey_sky as sky
from central.twin.demo_sky import clock_error_s
from central.twin.iq import synthesise
from common.arrays import norm, rms
from common.constants import DAY_S
from common.observations.doppler import DopplerCurve
from common.propagation import propagate_itrf
from common.protocol.messages import Ack, SurveyTrack
from common.protocol.wire import encode_message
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
    clock_error_s: float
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
        owner = strays[least] if least < 0.5 else None
        heard.append(Heard(site, curve, track.kind, owner, scene.clock_error_s, least))
    return heard


def drawn(satellites, sites, start_utc_s, days, seed):
    """The tracks that stations would send, with no IQ: a thousandth of the cost."""
    random, heard = np.random.default_rng(seed), []
    for site in sites:
        for stretch in sky.stretches(satellites, site, start_utc_s, days):
            scene = stretch.scene
            for satellite, window, transmitter in stretch.passes:
                step_s, noise_hz, kind = (9.0, 1.0, "GMSK") if transmitter.bursts else (3.0, 0.05, "carrier")
                time_utc_s = np.arange(window.start_utc_s, window.end_utc_s, step_s)
                if len(time_utc_s) >= 15 and np.ptp(time_utc_s) > 120:
                    frequency_hz = transmitter.carrier_hz(time_utc_s) / (
                        1 + 1e-6 * scene.oscillator_error_ppm
                    )
                    frequency_hz += random.normal(0, noise_hz, len(time_utc_s))
                    curve = DopplerCurve(time_utc_s + scene.clock_error_s, frequency_hz)
                    heard.append(Heard(site, curve, kind, satellite.elements.satellite, scene.clock_error_s))
    return heard


def with_demo_clocks(heard):
    """The same tracks as the demo's stations would have tagged them: lasting errors, and 0.1 s of scatter."""
    retimed = []
    for each in heard:
        error_s = clock_error_s(each.site, np.random.default_rng(round(abs(each.clock_error_s) * 1e9)))
        curve = replace(each.curve, time_utc_s=each.curve.time_utc_s - each.clock_error_s + error_s)
        retimed.append(replace(each, curve=curve, clock_error_s=error_s))
    return retimed


def deliver(store, heard):
    """Through the protocol and the gateway's intake."""
    intake = Intake(store)
    for site in {each.site for each in heard}:
        store.stations.save(Station(site))
    messages = [(each.site.name, encode_message(SurveyTrack.of(each.curve, each.kind))) for each in heard]
    assert all(isinstance(each, Ack) for each in intake.answer([intake.examine(*each) for each in messages]))


def owners_by_object(store, heard):
    """For each of the server's numbers, and for None, how many tracks of each true owner it has."""
    owners = {(each.site.name, each.curve.start_utc_s, len(each.curve)): each.owner for each in heard}
    found = defaultdict(Counter)
    for track in store.survey.tracks():
        found[track.satellite][owners[track.site.name, track.start_utc_s, track.points]] += 1
    return found


def error_km(elements, truth, at_utc_s):
    """RMS over the next day."""
    time_utc_s = at_utc_s + np.linspace(0, DAY_S, 200)
    return rms(norm(propagate_itrf(elements, time_utc_s)[:, :3] - truth(time_utc_s)[:, :3]))
