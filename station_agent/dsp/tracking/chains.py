"""Which of many scattered points lie on one smooth curve, and how much likelier that is than chance.

The curve is a template with a Gaussian prior on its departures. Chance spreads points evenly over their band.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from common.arrays import Bools, Floats

# As fractions of the carrier: how far a transmitter strays from burst to burst, and over a minute or several.
_JITTERS = np.array([5e-9, 2.5e-8, 1e-7, 3e-7])
_WANDERS = ((45.0, 1e-7), (200.0, 5e-7))
_MOST_BUMPS = 48
_GATE_SIGMAS = 4.0
_ROUNDS = 40


@dataclass(frozen=True)
class Template:
    curve_hz: Floats
    """At each point's time, less any constant."""
    departures_hz: Floats
    """A column for each way in which the truth may differ, by one sigma."""
    log_trials: float
    """How many templates that differ were tried."""


@dataclass(frozen=True)
class Chain:
    members: Bools
    evidence: float
    """The logarithm of the odds against chance."""


class Chainer:
    def __init__(
        self, time_s: Floats, frequency_hz: Floats, sigma_hz: Floats, template: Template, carrier_hz: float
    ) -> None:
        self._sigma_hz, self._log_trials = sigma_hz, template.log_trials
        self._jitters_hz = _JITTERS * carrier_hz
        self._residual_hz = frequency_hz - template.curve_hz
        self._spread_hz = max(1.2 * float(np.ptp(frequency_hz)), 1e-7 * carrier_hz)
        bumps = [share * carrier_hz * _bumps(time_s, scale_s) for scale_s, share in _WANDERS]
        self._design = np.column_stack(
            [np.full(len(time_s), self._spread_hz), template.departures_hz, *bumps]
        )

    def grow(self, seed: Bools, doubtful: Bools) -> Chain:
        """Add the points that the seed leads to, and drop the wild. The `doubtful` are no evidence."""
        self._residual_hz = self._residual_hz - np.median(self._residual_hz[seed])
        chains: list[Chain] = []
        for jitter_hz in self._jitters_hz[::-1]:
            members = self._settled(chains[-1].members if chains else seed, doubtful, jitter_hz)
            chains.append(Chain(members, self._evidence(members & ~doubtful, doubtful, jitter_hz)))
        # All the points judge the jitter, though some of them cannot vouch for the curve.
        none = np.zeros(len(seed), bool)
        merits = [
            self._evidence(chain.members, none, hz)
            for chain, hz in zip(chains, self._jitters_hz[::-1], strict=True)
        ]
        return chains[int(np.argmax(merits))]

    def _settled(self, members: Bools, doubtful: Bools, jitter_hz: float) -> Bools:
        drops = np.zeros(len(members), int)
        for _ in range(_ROUNDS):
            miss_hz, sigma_hz = self._misses(members, jitter_hz)
            count, others = int(members.sum()), int(np.sum(~members & ~doubtful))
            odds = np.log(self._spread_hz / (2.5 * sigma_hz) * count / (1 + others))
            sigmas = np.abs(miss_hz) / sigma_hz
            fits = sigmas < np.sqrt(2 * odds.clip(0.5, _GATE_SIGMAS**2 / 2))
            if (wild := members & ~fits).any() and count > 3:
                # A wild point spoils its neighbours' fit too, so only the worst go each time.
                wild &= sigmas >= sigmas[wild].max() * (0.7 if count > 30 else 1)
                members, drops = members & ~wild, drops + wild
            elif (near := fits & (odds > 0) & ~members & (drops < 2)).any():
                members = members | near & (sigma_hz < 3 * sigma_hz[near].min())
            else:
                break
        return members

    def _evidence(self, members: Bools, doubtful: Bools, jitter_hz: float) -> float:
        normal, right, weight = self._normal(members, jitter_hz)
        squares = weight @ self._residual_hz[members] ** 2 - right @ np.linalg.solve(normal, right)
        density = (np.log(weight / (2 * np.pi)).sum() - squares - np.linalg.slogdet(normal)[1]) / 2
        count, total = int(members.sum()), int(np.sum(~doubtful))
        choices = gammaln(total + 2) - gammaln(count + 1) - gammaln(total - count + 1)
        return float(density + count * np.log(self._spread_hz) - choices - self._log_trials)

    def _normal(self, members: Bools, jitter_hz: float) -> tuple[Floats, Floats, Floats]:
        weight = 1 / (self._sigma_hz[members] ** 2 + jitter_hz**2)
        weighted = self._design[members].T * weight
        normal = weighted @ self._design[members] + np.eye(len(weighted))
        return normal, weighted @ self._residual_hz[members], weight

    def _misses(self, members: Bools, jitter_hz: float) -> tuple[Floats, Floats]:
        """How far each point is from the curve through the other members, and the sigma of that."""
        normal, right, _ = self._normal(members, jitter_hz)
        solved = np.linalg.solve(normal, self._design.T)
        own, curve = self._sigma_hz**2 + jitter_hz**2, np.einsum("ij,ji->i", self._design, solved)
        freedom = np.where(members, np.maximum(1 - curve / own, 1e-9), 1)
        miss_hz = (self._residual_hz - right @ solved) / freedom
        return miss_hz, np.sqrt(np.where(members, own / freedom, own + curve))


def _bumps(time_s: Floats, scale_s: float) -> Floats:
    """Gaussians whose sum with unit weights at random has about unit variance."""
    scale_s = max(scale_s, float(np.ptp(time_s)) / _MOST_BUMPS)
    middles_s = np.arange(time_s.min() - scale_s, time_s.max() + 2 * scale_s, scale_s)
    return np.asarray(0.75 * np.exp(-0.5 * ((time_s[:, None] - middles_s) / scale_s) ** 2))
