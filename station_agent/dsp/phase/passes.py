"""One pass of two bands: from their Doppler points and tapes to a phase a second."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.arrays import Floats, Ints
from common.errors import OrbeaconError
from common.observations.phase import FLAG_UNCALIBRATED, CarrierPhase
from common.relative_content import RelativeContent, content_from_phase, cycles_per_tecu
from common.summaries import summary_of
from station_agent.dsp.baseband.tape import Tape
from station_agent.dsp.listener import Extraction
from station_agent.dsp.phase import scintillation
from station_agent.dsp.phase.coherence import (
    MOST_ROUNDING_HZ,
    NotCoherentError,
    Ramp,
    check_wander,
    judge_rates,
)
from station_agent.dsp.phase.guide import Guide
from station_agent.dsp.phase.line import RATE_HZ, Path
from station_agent.dsp.phase.lock import follow_pair
from station_agent.dsp.tracking.tracks import FREQUENCY, TIME

_LEAST_POINTS, _SHORTEST_ARC = 4, 3
_SAME_TIME_S = 1.5
_LEAST_SIDEBAND_HZ, _MOST_SEARCH_HZ = 40.0, 480.0
_HEARD_SHARE, _STEADY_SHARE = 0.25, 0.7
# Of the noise, in taking a second's mean back to its middle.
_SHARPENING_GAIN = 1.085


@dataclass(frozen=True)
class Heard:
    """One band's curves and tape."""

    found: Extraction
    tape: Tape

    @property
    def nominal_hz(self) -> float:
        return self.found.beacon.frequency_hz

    @property
    def why_no_curve(self) -> str:
        return f"at {self.nominal_hz / 1e6:g} MHz, {self.found.why_no_curve}"

    @property
    def span_utc_s(self) -> tuple[float, float]:
        takes = self.tape.takes
        return (
            min(take.origin_utc_s + take.first_s for take in takes),
            max(take.origin_utc_s + take.last_s for take in takes),
        )

    @cached_property
    def points(self) -> Floats:
        """A row of times and one of fractional shifts. A track too short to be called a pass will serve."""
        rows = [np.array([each.time_utc_s, each.frequency_hz]) for each in self.found.curves]
        if not rows and self.found.unconfirmed is not None:
            rows = [self.found.unconfirmed[:, [TIME, FREQUENCY]].T]
        time_utc_s, frequency_hz = np.hstack([np.empty((2, 0)), *rows])
        return np.array([time_utc_s, frequency_hz / self.nominal_hz - 1])[:, np.argsort(time_utc_s)]


@dataclass(frozen=True)
class PhasePass:
    """The phase of both bands in one pass, a point a second."""

    phase: CarrierPhase
    mended_slips: int
    """The losses of lock that were bridged. Any other starts a new arc."""
    tuning_error_hz: float
    """What the pass suggests should be added to the calibration's. A flagged phase has it taken out."""
    tuning_sigma_hz: float
    remarks: tuple[str, ...]

    def __repr__(self) -> str:
        return summary_of("PhasePass", [self.phase], self.remarks)

    @property
    def content(self) -> RelativeContent:
        """Where a ramp was taken out, the sigma includes what is not known of it."""
        content = content_from_phase(self.phase)
        if FLAG_UNCALIBRATED not in self.phase.flags:
            return content
        low_hz, high_hz = self.phase.bands_hz
        sigma_tecu_s = self.tuning_sigma_hz * low_hz / high_hz / cycles_per_tecu(low_hz, high_hz)
        time_s, arc = content.time_utc_s - content.start_utc_s, content.arc
        from_middle_s = time_s - np.bincount(arc, time_s)[arc] / np.bincount(arc)[arc]
        return replace(content, sigma_tecu=np.hypot(content.sigma_tecu, sigma_tecu_s * from_middle_s))


def measure_pass(low: Heard, high: Heard, span_utc_s: tuple[float, float], stretch: float) -> PhasePass:
    """Raises OrbeaconError with the reason if there is no phase."""
    epoch_utc_s = float(np.floor(span_utc_s[0]))
    bands, ratio = (low, high), low.nominal_hz / high.nominal_hz
    points = [
        each.points[:, (span_utc_s[0] <= each.points[0]) & (each.points[0] < span_utc_s[1])]
        - [[epoch_utc_s], [0]]
        for each in bands
    ]
    paths = _find_paths(bands, points, epoch_utc_s, stretch)
    guide = paths[0].guide
    epochs_s = np.arange(np.ceil(guide.first_s + 1), guide.last_s - 1)
    lines = [path.line(epochs_s, each.found.spurs_hz) for path, each in zip(paths, bands, strict=True)]
    locks = follow_pair(lines[0], lines[1], ratio)
    arc = _common_arcs(locks[0].arc, locks[1].arc)
    kept = arc >= 0
    steps = np.flatnonzero(kept[1:] & (np.diff(arc) == 0))
    if len(steps) < _LEAST_POINTS:
        seconds = [
            f"{np.sum(lock.arc >= 0)} s at {each.nominal_hz / 1e6:g} MHz"
            for lock, each in zip(locks, bands, strict=True)
        ]
        raise OrbeaconError(
            f"the two carriers were never in lock together (they were for {' and '.join(seconds)}); "
            "phase needs an unbroken carrier of 15 dB-Hz on both"
        )

    means, sigma_cycles, powers = np.array([lock.seconds() for lock in locks]).swapaxes(0, 1)
    cycles = np.array(
        [path.cycles(epochs_s) + _sharpened(own, arc) for path, own in zip(paths, means, strict=True)]
    )
    powers = powers.clip(1e-30)
    rates_hz = np.diff(cycles[0] - ratio * cycles[1])[steps]
    ramp = judge_rates(epochs_s[steps] + 0.5, rates_hz, guide, low.nominal_hz, high.nominal_hz)
    check_wander(arc, cycles, sigma_cycles, ratio, ramp.is_plain)
    if ramp.is_plain:
        cycles[1] += ramp.hz / ratio * epochs_s

    noise = np.array([lock.noise[::RATE_HZ] for lock in locks]) / RATE_HZ
    columns = {
        "sigma_cycles": _SHARPENING_GAIN * sigma_cycles,
        "cn0_dbhz": 10 * np.log10(powers / noise),
        "amplitude_db": 10 * np.log10(powers),
        "s4": np.array(
            [scintillation.s4(lock, ~line.breaks) for lock, line in zip(locks, lines, strict=True)]
        ),
        "sigma_phi_rad": np.array(scintillation.sigma_phi_rad(*locks, ratio, arc)),
    }
    flags = {flag for each in bands for curve in each.found.curves for flag in curve.flags}
    phase = CarrierPhase.in_time_order(
        np.tile(epoch_utc_s + epochs_s[kept], 2),
        np.repeat([low.nominal_hz, high.nominal_hz], kept.sum()),
        np.tile(arc[kept] + 1, 2),
        (cycles[:, kept] - np.rint(cycles[:, kept][:, :1])).ravel(),
        flags=tuple(sorted(flags | ({FLAG_UNCALIBRATED} if ramp.is_plain else set()))),
        **{name: column[:, kept].ravel() for name, column in columns.items()},
    )
    mended = sum(lock.mended for lock in locks)
    return PhasePass(phase, mended, ramp.hz / ratio, ramp.sigma_hz / ratio, _doubts(bands, ramp))


def _doubts(bands: tuple[Heard, Heard], ramp: Ramp) -> tuple[str, ...]:
    low_hz, high_hz = (each.nominal_hz for each in bands)
    doubts = []
    if ramp.is_plain:
        doubts.append(
            f"uncalibrated: the higher band is tuned {ramp.hz * high_hz / low_hz:+.1f} Hz off, by a tuner's "
            "rounding or a clock that is not shared, which reads as a ramp of electron content. "
            "The ramp was taken out, and the content's slope is uncertain by "
            f"{ramp.sigma_hz / cycles_per_tecu(low_hz, high_hz):.2f} TECU a second; calibrate the tuners"
        )
    if not any(each.found.curves for each in bands):
        doubts.append("the carriers move together, but nothing confirms that they are this satellite's")
    return tuple(doubts)


def _find_paths(
    bands: tuple[Heard, Heard], points: list[Floats], epoch_utc_s: float, stretch: float
) -> list[Path]:
    """One guide for both bands, so that what it misses is the same in both.

    A band whose points do not follow the other's may have been found by a sideband, and is sought afresh.
    """
    low_hz, high_hz = (each.nominal_hz for each in bands)

    def paths(guide: Guide, lead: int, offset_hz: float) -> list[Path]:
        return [
            Path(each.tape, guide, each.nominal_hz, offset_hz * (band != lead), epoch_utc_s, stretch)
            for band, each in enumerate(bands)
        ]

    guides = {band: Guide(*points[band]) for band in (1, 0) if points[band].shape[1] >= _LEAST_POINTS}
    (time_s, shift), refusal = points[0], None
    shared = guides[1].distance_s(time_s) < _SAME_TIME_S if 1 in guides else np.zeros(len(time_s), bool)
    apart = shift[shared] - guides[1].shift(time_s[shared]) if shared.any() else np.empty(0)
    if len(apart) >= _LEAST_POINTS:
        try:
            ramp = judge_rates(time_s[shared], low_hz * apart, guides[1], low_hz, high_hz)
        except NotCoherentError as error:
            refusal = error
        else:
            lone = np.array([time_s, shift - np.interp(time_s, time_s[shared], apart)])[:, ~shared]
            guide, exact_hz = Guide(*np.hstack([points[1], lone])), None
            if abs(ramp.hz) > _LEAST_SIDEBAND_HZ:
                # A line in just the right ratio is the carrier, whatever is stronger beside it.
                exact_hz = paths(guide, 1, 0.0)[0].seek_offset_hz(abs(ramp.hz) / 8, _STEADY_SHARE)
            return paths(guide, 1, low_hz * float(np.median(apart)) if exact_hz is None else exact_hz)
    for lead, guide in guides.items():
        other_hz = bands[1 - lead].nominal_hz
        reach_hz = min(MOST_ROUNDING_HZ * (1 + other_hz / bands[lead].nominal_hz), _MOST_SEARCH_HZ)
        # After a refusal the line must keep its place throughout, which a drifting clock's does not.
        share = _STEADY_SHARE if refusal else _HEARD_SHARE
        if (offset_hz := paths(guide, lead, 0.0)[1 - lead].seek_offset_hz(reach_hz, share)) is not None:
            return paths(guide, lead, offset_hz)
    if refusal:
        raise refusal
    silent = [each.why_no_curve for each in bands if not each.found.curves]
    raise OrbeaconError("; ".join(silent) or "the two bands were never heard at the same time")


def _common_arcs(low: Ints, high: Ints) -> Ints:
    """From 0 in time order, or -1 for a second that either band lacks."""
    arc = np.full(len(low), -1)
    both = np.flatnonzero((low >= 0) & (high >= 0))
    _, numbers, counts = np.unique((low + high)[both], return_inverse=True, return_counts=True)
    long = counts >= _SHORTEST_ARC
    arc[both] = np.where(long, np.cumsum(long) - 1, -1)[numbers]
    return arc


def _sharpened(means: Floats, arc: Ints) -> Floats:
    """The phase at each second's middle: a mean over the second is off by a 24th of the second difference."""
    inner = np.flatnonzero((arc[1:-1] >= 0) & (arc[:-2] == arc[1:-1]) & (arc[2:] == arc[1:-1]))
    if not len(inner):
        return means
    return np.asarray(means - np.interp(np.arange(len(means)), inner + 1, np.diff(means, 2)[inner]) / 24)
