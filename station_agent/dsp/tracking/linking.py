"""From the detections in a beacon's band to a track for each transmitter."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from common.arrays import Bools, Floats
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.bursts.detection import BY_SYMMETRY, Detection, Reading
from station_agent.dsp.meters.smoothing import jitter_hz
from station_agent.dsp.tracking.chains import Chain, Chainer, Template
from station_agent.dsp.tracking.corrections import retuning_step_s
from station_agent.dsp.tracking.seeds import flyby_seed, level_template, predicted_seed, steady_groups
from station_agent.dsp.tracking.tracks import FREQUENCY, SIGMA, TIME, Track

_LEAST_POINTS = 4
_MOST_BEND_PER_S = 0.02
_LEAST_EVIDENCE = 6.0
# One transmitter's widths agree within these ratios in a seed and in a chain. Narrow ones are all alike.
_SEED_WIDTHS, _CHAIN_WIDTHS, _NARROW_HZ = 1.5, 2.5, 700.0
_MOST_FAILURES, _MOST_TRACKS = 3, 24
# A meter wins a pass if it read this share of it. Far duller readings are then left out.
_WINNING_SHARE, _DULLER, _ALWAYS_SHARP_HZ = 0.2, 4.0, 12.0


def link_detections(
    detections: Sequence[Detection], beacon: Beacon, center_hz: float, least_evidence: float = _LEAST_EVIDENCE
) -> list[Track]:
    """The tracks hold received frequencies, with any correction undone."""
    measured = sorted((each for each in detections if each.sharpest), key=lambda each: each.start_utc_s)
    if len(measured) < _LEAST_POINTS:
        return []
    linker = _Linker(measured, beacon, least_evidence)
    return [
        track_of(
            [each for each, taken in zip(measured, chain.members, strict=True) if taken], beacon, center_hz
        )
        for chain in linker.chains()
    ]


def track_of(detections: Sequence[Detection], beacon: Beacon, center_hz: float) -> Track:
    """One transmitter's detections, as the meter that suits it read them."""
    readings = [(each, each.sharpest) for each in detections if each.sharpest]
    seconds: defaultdict[str, float] = defaultdict(float)
    for each, reading in readings:
        seconds[reading.kind] += each.end_utc_s - each.start_utc_s
    kind = max(seconds, key=lambda kind: seconds[kind] * (kind != BY_SYMMETRY))
    if kind == BY_SYMMETRY or seconds[kind] < _WINNING_SHARE * sum(seconds.values()):
        kind, readings = BY_SYMMETRY, [(each, each.symmetry or reading) for each, reading in readings]
    usual_hz = np.median([reading.sigma_hz for _, reading in readings if reading.kind == kind])
    most_hz = max(_DULLER * usual_hz, _ALWAYS_SHARP_HZ)
    readings = [(each, reading) for each, reading in readings if reading.sigma_hz <= most_hz]
    readings.sort(key=lambda pair: pair[1].time_s)
    time_utc_s, frequency_hz, sigma_hz = _columns([reading for _, reading in readings], beacon)
    # A meter that mistook the kind has mistaken its own sharpness too.
    sigma_hz = np.maximum(sigma_hz, [usual_hz * (reading.kind != kind) for _, reading in readings])
    if len(readings) >= _LEAST_POINTS and np.diff(time_utc_s).min() > 0:
        # The slope of a phase over T seconds is the frequency in their middle, and f''T²/40.
        bend_hz_s2 = np.gradient(np.gradient(frequency_hz, time_utc_s, edge_order=2), time_utc_s)
        most_hz_s2 = _MOST_BEND_PER_S * beacon.max_rate_hz_s
        span_s = np.array([reading.span_s for _, reading in readings])
        frequency_hz = frequency_hz - bend_hz_s2.clip(-most_hz_s2, most_hz_s2) * span_s**2 / 40
    cn0_dbhz = 10 * np.log10([each.cn0_hz for each, _ in readings])
    width_hz = float(np.median([each.width_hz for each, _ in readings]))
    track = Track(np.column_stack([time_utc_s, frequency_hz, sigma_hz, cn0_dbhz]), center_hz, kind, width_hz)
    if beacon.corrected_with:
        _allow_for_steps(
            track, np.array([0 if each.is_broad else each.width_hz for each, _ in readings]), beacon
        )
    track.points = points = track.tame_points()
    added_hz = jitter_hz(
        points[:, TIME], points[:, FREQUENCY], points[:, SIGMA], abs(track.fastest_rate_hz_s())
    )
    points[:, SIGMA] = np.hypot(points[:, SIGMA], added_hz)
    return track


def _allow_for_steps(track: Track, width_hz: Floats, beacon: Beacon) -> None:
    """A receiver that retunes in steps lags by half a step on average, and by up to a whole one."""
    time_utc_s = track.points[:, TIME]
    correction_hz = beacon.correction_hz(time_utc_s)
    rate_hz_s = correction_hz - beacon.correction_hz(time_utc_s - 1)
    track.step_s = retuning_step_s(
        time_utc_s, track.points[:, FREQUENCY] - correction_hz, width_hz, rate_hz_s
    )
    track.points[:, FREQUENCY] -= rate_hz_s * track.step_s / 2
    track.points[:, SIGMA] = np.hypot(track.points[:, SIGMA], rate_hz_s * track.step_s / np.sqrt(12))


def _columns(readings: Sequence[Reading], beacon: Beacon) -> tuple[Floats, Floats, Floats]:
    time_utc_s, frequency_hz, sigma_hz = np.array(
        [(each.time_s, each.frequency_hz, each.sigma_hz) for each in readings]
    ).T
    return time_utc_s, frequency_hz + beacon.correction_hz(time_utc_s), sigma_hz


class _Linker:
    def __init__(self, detections: Sequence[Detection], beacon: Beacon, least_evidence: float) -> None:
        self._beacon, self._least_evidence = beacon, least_evidence
        readings = [each.sharpest for each in detections if each.sharpest]
        self._time_s, received_hz, self._sigma_hz = _columns(readings, beacon)
        self._frequency_hz = received_hz - beacon.frequency_hz
        self._log_width = np.log([max(each.width_hz, _NARROW_HZ) for each in detections])
        self._free = np.ones(len(detections), bool)
        self._steady = np.zeros(len(detections), bool)

    def chains(self) -> Iterator[Chain]:
        """The moving ones first, as the ends of a pass would otherwise be taken for senders on the ground."""
        families, groups = list(self._families()), []
        for family in families:
            columns = self._time_s[family], self._frequency_hz[family], self._sigma_hz[family]
            for group in steady_groups(*columns, self._beacon.frequency_hz):
                groups.append(_spread_over(family, group))
                self._steady |= groups[-1]
        for family in families:
            yield from self._moving_chains(family)
        for group in groups[:_MOST_TRACKS]:
            if np.sum(group & self._free) >= _LEAST_POINTS:
                alike = self._alike(group & self._free)
                template = level_template(self._time_s[alike], self._beacon.frequency_hz)
                chain = self._grow(alike, group[alike], template)
                if chain.members.sum() >= _LEAST_POINTS:
                    self._free &= ~chain.members
                    yield chain

    def _families(self) -> Iterator[Bools]:
        """The detections of each common width."""
        left = np.ones(len(self._free), bool)
        while left.sum() >= _LEAST_POINTS:
            widths, reach = np.sort(self._log_width[left]), np.log(_SEED_WIDTHS)
            counts = np.searchsorted(widths, widths + reach) - np.searchsorted(widths, widths - reach)
            family = left & (np.abs(self._log_width - widths[counts.argmax()]) <= reach)
            left = left & ~family
            yield family

    def _alike(self, members: Bools) -> Bools:
        usual = np.median(self._log_width[members])
        return np.asarray(self._free & (np.abs(self._log_width - usual) < np.log(_CHAIN_WIDTHS)) | members)

    def _moving_chains(self, family: Bools) -> Iterator[Chain]:
        untried, failures = family & ~self._steady, 0
        for _ in range(_MOST_TRACKS):
            if (untried := untried & self._free).sum() < _LEAST_POINTS - 1 or failures == _MOST_FAILURES:
                return
            alike = self._alike(untried)
            points = self._time_s[alike], self._frequency_hz[alike], untried[alike]
            seeds = [predicted_seed(*points, self._beacon), flyby_seed(*points, self._beacon.frequency_hz)]
            chains = [self._grow(alike, seed.members, seed.template) for seed in seeds if seed]
            best = max(chains, key=lambda chain: chain.evidence)
            if best.evidence > self._least_evidence and best.members.sum() >= _LEAST_POINTS:
                self._free &= ~best.members
                yield best
            else:
                untried, failures = untried & ~chains[-1].members, failures + 1

    def _grow(self, among: Bools, seed: Bools, template: Template) -> Chain:
        columns = self._time_s[among], self._frequency_hz[among], self._sigma_hz[among]
        chain = Chainer(*columns, template, self._beacon.frequency_hz).grow(seed, self._steady[among])
        return Chain(_spread_over(among, chain.members), chain.evidence)


def _spread_over(among: Bools, chosen: Bools) -> Bools:
    """A choice among some of the detections, as one among them all."""
    whole = among.copy()
    whole[among] = chosen
    return whole
