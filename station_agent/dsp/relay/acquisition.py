"""Which satellites a short recording holds."""

from dataclasses import dataclass

from common.errors import InputError
from common.gnss.ca_code import PERIOD_S, PRNS
from common.observations.ranges import MILLISECOND_M
from station_agent.dsp.relay.pull_in import PULL_IN_S, pull_in
from station_agent.dsp.relay.search import SEARCH_S, Searcher
from station_agent.dsp.relay.stretch import Stretch
from station_agent.dsp.relay.tones import without_tones
from station_agent.dsp.relay.tracking import Track, may_be_ghost

# L1 from a low orbit has 42 kHz, the way down 10 kHz at 400 MHz, and the oscillators the rest.
BLIND_SPAN_HZ = 60e3
LEAST_S = 2 * PERIOD_S + 1e-3
USED_S = PULL_IN_S + SEARCH_S

# Below what the search can find but by luck, and above the traces of tones in real recordings.
_LEAST_CN0_DBHZ = 28.0
_MOST_SPAN_TRIED_TWICE_HZ = 20e3
_MOST_SPAN_HZ = 250e3


@dataclass(frozen=True)
class Acquired:
    prn: int
    doppler_hz: float
    code_start_s: float
    """From the first sample to the first start of a code period."""
    cn0_dbhz: float
    code_speed_m_s: float


def check_span(span_hz: float) -> None:
    if not 0 <= span_hz <= _MOST_SPAN_HZ:
        raise InputError(f"the span must be between 0 and {_MOST_SPAN_HZ:.0f} Hz, not {span_hz:g}")


def acquire(stretch: Stretch, span_hz: float = BLIND_SPAN_HZ) -> list[Acquired]:
    """As at the first sample. Only the first `USED_S` count."""
    check_span(span_hz)
    stretch = without_tones(stretch.part(0, USED_S))
    tracks: dict[int, Track] = {}
    # Where it is cheap, a signal that noise or flips hid in the first 40 ms has a second chance.
    twice = span_hz <= _MOST_SPAN_TRIED_TWICE_HZ and stretch.length_s >= 3 * SEARCH_S
    for skip_s in (0.0, SEARCH_S)[: 1 + twice]:
        part = stretch.part(skip_s, PULL_IN_S)
        searcher = Searcher(part)
        for prn in PRNS:
            candidate = None if prn in tracks else searcher.search(prn, -span_hz, span_hz)
            signal = candidate and pull_in(part, candidate)
            # The second time the model is on the peak, and C/N0 is right.
            if signal and (track := Track(signal)).settle(stretch) and track.settle(stretch):
                tracks[prn] = track
    found = []
    for prn, track in sorted(tracks.items()):
        if track.cn0_dbhz >= _LEAST_CN0_DBHZ and not may_be_ghost(track, list(tracks.values())):
            first = track.signal.at(stretch.start_s)
            start_s = (first.delay_m / MILLISECOND_M - stretch.start_s / PERIOD_S) % 1 * PERIOD_S
            found.append(Acquired(prn, first.doppler_hz, start_s, track.cn0_dbhz, first.speed_m_s))
    return found
