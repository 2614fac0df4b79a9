"""The timings of several satellites as one Gaussian process, in which each station has a clock.

A clock that nobody vouches for is an offset, a drift, a wandering rate, a random walk and a scatter from pass
to pass. The size of each is learned by maximum evidence (MacKay, 1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from central.calibration.timings import ROWS, Timings
from central.estimation.priors import block_diagonal, invert
from central.measurements.doppler import LASTING_CLOCK_SHARE, least_scatter_share
from common.arrays import Bools, Floats, Ints
from common.constants import DAY_S

_OFFSET_S = 10.0
# For drift, wander and walk, in seconds and days: where learning starts, what is usual, and the most.
_FIRST, _USUAL, _MOST = np.array([[1.0, 0.1, 0.05], [0.05, 0.01, 0.01], [20.0, 3.0, 0.5]])[..., None]
# A clock that is not on time after all is no better for what its station had said.
_LEAST_SCATTER_S, _FIRST_SCATTER_S, _MOST_SCATTERS = 0.01, 0.3, 4.0
_NOISE_BOUNDS = 0.5, 30.0
# A burn also reshapes the orbit, by this share of what it adds to the lead in a day.
_RESHAPING_DAYS = 0.015


class Kind(Enum):
    OUTLIER = auto()
    STEP = auto()
    """Of one station's clock, or of all that nobody vouches for."""
    OFF_TIME = auto()
    """A clock that is said to be on time is not."""
    PLACE = auto()
    JUMP = auto()
    """Another object is heard, or a reference's set is wrong."""
    BURN = auto()


@dataclass(frozen=True)
class Fault:
    kind: Kind
    owner: int | None
    """The number of the curve, station or satellite. None is all the stations."""
    days: float = -np.inf
    """When it began."""
    size: float = 0.0
    """The sigma that it is given: in seconds, km, km a day or sigmas."""
    gap_days: float = 0.0
    """The time between the passes that it lies between."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Clocks at times. One that is not free is on time."""

    station: Ints
    days: Floats
    is_free: Bools


class Passes:
    """The satellites' timings end to end. Days count from the first pass."""

    def __init__(self, timings: Sequence[Timings]) -> None:
        self.timings, self.curves = timings, [curve for own in timings for curve in own.curves]
        self.sites = sorted({curve.site for curve in self.curves}, key=lambda site: site.name)
        self.station = np.array([self.sites.index(curve.site) for curve in self.curves])
        self.satellite = np.repeat(np.arange(len(timings)), [len(own.curves) for own in timings])
        time_utc_s = np.array([curve.middle_utc_s for curve in self.curves])
        self.first_utc_s = float(time_utc_s.min())
        self.days = self.days_at(time_utc_s)
        self.stated_s = np.array([curve.clock_sigma_s for curve in self.curves])
        self.is_vouched = np.array([curve.is_on_time for curve in self.curves])
        self.observed, self.by_clock_s, self.by_displacement_km, self.by_site_km = (
            np.concatenate([getattr(own, name) for own in timings])
            for name in ("observed", "by_clock_s", "by_displacement_km", "by_site_km")
        )
        self.curve_of_row = np.repeat(np.arange(len(self.curves)), ROWS)

    def days_at(self, time_utc_s: Floats) -> Floats:
        return np.asarray((time_utc_s - self.first_utc_s) / DAY_S)

    def spread(self, covariance: Floats, partials: Floats) -> Floats:
        """The rows' covariance from that of one quantity for each curve."""
        return np.asarray(covariance.repeat(ROWS, 0).repeat(ROWS, 1) * np.outer(partials, partials))

    def since(self, satellite: int, days: float) -> Floats:
        """How long a burn at that time has acted on each curve. A reference's set holds at its own epoch."""
        own, elapsed = self.timings[satellite], self.days - days
        if own.is_reference and days < (own.elements.epoch_utc_s - self.first_utc_s) / DAY_S:
            elapsed = -elapsed
        return np.asarray(elapsed.clip(0) * (self.satellite == satellite))


@dataclass(frozen=True, eq=False)
class Scales:
    smooth: Floats
    """Drift, wander and walk, each by station."""
    scatter_s: Floats
    """By station."""
    noise: Floats
    """By satellite."""

    @classmethod
    def first(cls, passes: Passes) -> "Scales":
        scatter_s = np.array(
            [passes.stated_s[passes.station == own].max() for own in range(len(passes.sites))]
        )
        return cls(
            np.tile(_FIRST, len(scatter_s)), scatter_s.clip(_FIRST_SCATTER_S), np.ones(len(passes.timings))
        )


class Hypothesis:
    """The passes with a set of faults."""

    def __init__(self, passes: Passes, faults: Sequence[Fault]) -> None:
        self.passes, self.faults = passes, tuple(faults)
        is_free = ~passes.is_vouched
        for fault in self.of_kind(Kind.OFF_TIME):
            is_free = is_free | (passes.station == fault.owner) & (passes.days > fault.days)
        self.moments = Moments(passes.station, passes.days, is_free)
        self.shapes = _shapes(self.moments, self.moments)
        self.is_outlier = np.isin(
            np.arange(len(is_free)), [own.owner or 0 for own in self.of_kind(Kind.OUTLIER)]
        )

    def of_kind(self, kind: Kind) -> list[Fault]:
        return [fault for fault in self.faults if fault.kind is kind]

    @property
    def references(self) -> list[int]:
        """The catalogue numbers of those whose sets still count."""
        wrong, timings = {fault.owner for fault in self.of_kind(Kind.JUMP)}, enumerate(self.passes.timings)
        return [own.elements.satellite for number, own in timings if own.is_reference and number not in wrong]

    def settled_clocks_s2(self, first: Moments, second: Moments) -> Floats:
        """The covariance of the offsets and steps, whose sizes are not learned."""
        covariance = _OFFSET_S**2 * _same_clock(first, second)
        for fault in self.of_kind(Kind.STEP):
            covariance += fault.size**2 * np.outer(stepped(first, fault), stepped(second, fault))
        return covariance

    @cached_property
    def settled(self) -> Floats:
        """The part of the rows' covariance that is not learned."""
        passes, moments = self.passes, self.moments
        vouched_s = passes.stated_s * ~moments.is_free
        lasting_s2 = LASTING_CLOCK_SHARE**2 * np.outer(vouched_s, vouched_s) * _same_station(moments, moments)
        clocks_s2 = self.settled_clocks_s2(moments, moments) + lasting_s2 + np.diag(vouched_s**2)
        covariance = block_diagonal(*(own.covariance for own in passes.timings))
        covariance += passes.spread(clocks_s2, passes.by_clock_s)
        for fault in self.faults:
            columns = fault.size * _columns(passes, fault)
            covariance += columns @ columns.T
        return covariance


class Solution:
    """A hypothesis with its scales. `pull` and `precision` give the posterior of anything that is linear."""

    def __init__(self, hypothesis: Hypothesis, scales: Scales) -> None:
        self.hypothesis, self.scales, self.passes = hypothesis, scales, hypothesis.passes
        passes, moments = self.passes, hypothesis.moments
        clocks_s2 = self._smooth_s2(hypothesis.shapes, moments)
        clocks_s2 += np.diag(scales.scatter_s[moments.station] ** 2 * moments.is_free)
        covariance = hypothesis.settled + passes.spread(clocks_s2, passes.by_clock_s)
        covariance += np.diag(scales.noise[passes.satellite].repeat(ROWS) ** 2)
        self._covariance, self.precision = covariance, invert(covariance)
        self.pull = self.precision @ passes.observed

    @cached_property
    def cost(self) -> float:
        """Minus twice the logarithm of the evidence."""
        return float(self.passes.observed @ self.pull + np.linalg.slogdet(self._covariance)[1])

    def seen_through(self, partials: Floats) -> tuple[Floats, Floats]:
        """The pull and precision of one quantity for each curve."""
        count = len(self.passes.curves)
        precision = (self.precision * partials).reshape(-1, count, ROWS).sum(axis=2) * partials[:, None]
        return (self.pull * partials).reshape(count, ROWS).sum(axis=1), precision.reshape(
            count, ROWS, -1
        ).sum(1)

    def clocks_s(self, wanted: Moments) -> tuple[Floats, Floats]:
        """The mean and covariance of those clocks' errors."""
        pull, precision = self.seen_through(self.passes.by_clock_s)
        prior_s2, seen_s2 = (
            self.hypothesis.settled_clocks_s2(wanted, other) + self._smooth_s2(_shapes(wanted, other), wanted)
            for other in (wanted, self.hypothesis.moments)
        )
        return seen_s2 @ pull, prior_s2 - seen_s2 @ precision @ seen_s2.T

    def size_of(self, fault: Fault) -> tuple[Floats, Floats]:
        """The mean and covariance of a place's error, or of a satellite's lead and its rate."""
        columns = fault.size**2 * _columns(self.passes, fault)[:, :2]
        return columns.T @ self.pull, fault.size**2 * np.eye(
            columns.shape[1]
        ) - columns.T @ self.precision @ columns

    def learned(self, rounds: int) -> "Solution":
        solution = self
        for _ in range(rounds):
            solution = Solution(self.hypothesis, solution._better_scales())
        return solution

    def _smooth_s2(self, shapes: Floats, first: Moments) -> Floats:
        return np.asarray((self.scales.smooth[:, first.station, None] ** 2 * shapes).sum(axis=0))

    def _better_scales(self) -> Scales:
        """Each variance is the square of what it explains, over the degrees of freedom that it takes."""
        passes, scales, is_free = self.passes, self.scales, self.hypothesis.moments.is_free
        pull, precision = self.seen_through(passes.by_clock_s)
        of_station = np.eye(len(passes.sites))[passes.station] * is_free[:, None]
        squares = scales.smooth**4 * ((self.hypothesis.shapes @ pull * pull) @ of_station).clip(0)
        degrees = scales.smooth**2 * ((self.hypothesis.shapes * precision).sum(axis=2) @ of_station).clip(0)
        smooth = np.minimum(np.sqrt((squares + _USUAL**2) / (degrees + 1)), _MOST)

        stated_s = Scales.first(passes).scatter_s
        least_s = stated_s * [least_scatter_share(count) for count in of_station.sum(axis=0)]
        scatter_s = scales.scatter_s * _growth(pull, precision, of_station)
        scatter_s = scatter_s.clip(least_s, _MOST_SCATTERS * stated_s).clip(_LEAST_SCATTER_S)

        of_satellite = np.eye(len(passes.timings))[passes.satellite.repeat(ROWS)]
        noise = (scales.noise * _growth(self.pull, self.precision, of_satellite)).clip(*_NOISE_BOUNDS)
        return replace(scales, smooth=smooth, scatter_s=scatter_s, noise=noise)


def stepped(moments: Moments, fault: Fault) -> Bools:
    is_own = True if fault.owner is None else moments.station == fault.owner
    return np.asarray(moments.is_free & is_own & (moments.days > fault.days))


def _growth(pull: Floats, precision: Floats, members: Floats) -> Floats:
    """The factor by which each family's white noise should grow. An empty family's is 1."""
    return np.asarray(np.sqrt((pull**2 @ members + 1e-9) / (precision.diagonal().clip(0) @ members + 1e-9)))


def _same_station(first: Moments, second: Moments) -> Bools:
    return np.asarray(first.station[:, None] == second.station)


def _same_clock(first: Moments, second: Moments) -> Floats:
    return np.asarray(_same_station(first, second) * np.outer(first.is_free, second.is_free), float)


def _shapes(first: Moments, second: Moments) -> Floats:
    """The covariances of a unit of drift, of wander and of walk."""
    early, late = (extreme.outer(first.days, second.days).clip(0) for extreme in (np.minimum, np.maximum))
    shapes = np.array([early * late, early**2 * (late / 2 - early / 6), early])
    return np.asarray(shapes * _same_clock(first, second))


def _columns(passes: Passes, fault: Fault) -> Floats:
    """What a unit of each of a fault's unknowns does to the rows. Clocks' faults have none here."""
    curve, along = passes.curve_of_row, passes.by_displacement_km[:, 1]
    if fault.kind is Kind.OUTLIER:
        return np.asarray(np.arange(len(curve))[:, None] == np.flatnonzero(curve == fault.owner), float)
    if fault.kind is Kind.PLACE:
        return np.asarray(passes.by_site_km * (passes.station[curve] == fault.owner)[:, None])
    if fault.kind is Kind.JUMP:
        is_after = ((passes.satellite == fault.owner) & (passes.days > fault.days))[curve]
        return np.column_stack([along * is_after, along * is_after * passes.days[curve]])
    if fault.kind is Kind.BURN and fault.owner is not None:
        since = passes.since(fault.owner, fault.days)[curve]
        after = np.flatnonzero(since)
        reshaping = np.zeros((len(curve), len(after)))
        reshaping[after, np.arange(len(after))] = np.linalg.norm(passes.by_displacement_km[after], axis=1)
        return np.column_stack(
            [along * since, along * (since > 0) * fault.gap_days, _RESHAPING_DAYS * reshaping]
        )
    return np.zeros((len(curve), 0))
