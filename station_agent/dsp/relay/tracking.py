"""A signal followed from second to second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.arrays import Floats
from common.gnss.ca_code import CHIP_M, PERIOD_S, PERIODS_PER_BIT
from station_agent.dsp.relay.bits import SURE, BitReader
from station_agent.dsp.relay.measurement import Measurement, measure
from station_agent.dsp.relay.pull_in import PULL_IN_S
from station_agent.dsp.relay.stretch import Signal, Stretch

# A relay overhead at 500 km gives 110 m/s², and one near the horizon next to none.
BLIND_ACCELERATION_SIGMA_M_S2 = 60.0

_START_SIGMAS = (3 * CHIP_M, 3e3)
_ACCELERATION_WALK_M_S2 = 4.0
_SPEED_WALK_M_S = 3.0
_MOST_OFF_CENTRE_M = 0.33 * CHIP_M
# One code passes for another 19 dB or more below it, when their Dopplers differ by whole kilohertz.
_GHOST_DB = 15.0
_GHOST_HZ = 40.0


@dataclass(frozen=True)
class Delay:
    time_s: float
    delay_m: float
    sigma_m: float
    cn0_dbhz: float


class Track:
    def __init__(
        self, signal: Signal, acceleration_sigma_m_s2: float = BLIND_ACCELERATION_SIGMA_M_S2
    ) -> None:
        self.signal = signal
        self.cn0_dbhz = self.level_db = 0.0
        self.headers: list[tuple[int, int]] = []
        """Those that the last step read, as `BitReader` gives them."""
        self._covariance = np.diag(np.square([*_START_SIGMAS, acceleration_sigma_m_s2]))
        self._evidence = np.zeros(PERIODS_PER_BIT)
        self._reader = BitReader()

    @property
    def edge(self) -> int | None:
        """The period, modulo 20, at which bits begin, once there is no doubt."""
        runner_up, best = np.sort(self._evidence)[-2:]
        return int(self._evidence.argmax()) if best - runner_up >= SURE else None

    def settle(self, stretch: Stretch) -> bool:
        """Sharpen a model from the pull-in on ever more of the stretch, so that it holds for all of it."""
        prior = np.linalg.inv(self._covariance)
        acceleration_m_s2, length_s = self.signal.acceleration_m_s2, PULL_IN_S
        while length_s == PULL_IN_S or length_s < 0.9 * stretch.length_s:
            part = stretch.part(0, length_s)
            if (found := measure(part, self.signal.at(part.middle_s), prior)) is None:
                return False
            # These samples will be measured again, so the prior must not learn from them.
            self.signal = replace(found.corrected(prior)[0], acceleration_m_s2=acceleration_m_s2)
            self.cn0_dbhz, self.level_db = found.cn0_dbhz, found.level_db
            length_s *= 2
        return True

    def step(self, stretch: Stretch, time_s: float) -> Delay | None:
        """The delay at that time, or None if the signal is lost."""
        expected = self._covariance_at(time_s)
        prior = np.asarray(np.linalg.inv(expected), float)
        found = measure(stretch, self.signal.at(time_s), prior, self._evidence)
        if found is None or found.off_centre_m > _MOST_OFF_CENTRE_M or not self._keeps_edge(found):
            return None
        self.signal, self._covariance = found.corrected(prior)
        self.cn0_dbhz, self.level_db = found.cn0_dbhz, found.level_db
        self.headers = self._reader.read(found.first_period, found.sums)
        # The past lends only the acceleration, so that ranges are all but independent of each other.
        alone, covariance = found.corrected(np.diag([0, _START_SIGMAS[1] ** -2, 1 / expected[2, 2]]))
        return Delay(time_s, alone.delay_m, float(np.sqrt(covariance[0, 0])), found.cn0_dbhz)

    def _keeps_edge(self, found: Measurement) -> bool:
        """Whole milliseconds of lost samples leave the code in place, but move the bits."""
        if self.edge is not None and found.edge_evidence[self.edge] < -SURE / 2:
            return False
        self._evidence = self._evidence + found.edge_evidence
        return True

    def _covariance_at(self, time_s: float) -> Floats:
        step_s = time_s - self.signal.time_s
        transition = np.array([[1, step_s, step_s**2 / 2], [0, 1, step_s], [0, 0, 1]])
        walk = np.square([_SPEED_WALK_M_S / 2, _SPEED_WALK_M_S, _ACCELERATION_WALK_M_S2]) * abs(step_s)
        return np.asarray(transition @ self._covariance @ transition.T + np.diag(walk))


def may_be_ghost(track: Track, others: Sequence[Track]) -> bool:
    """Whether a far stronger satellite could be all that it shows."""
    for other in others:
        apart_hz = other.signal.at(track.signal.time_s).doppler_hz - track.signal.doppler_hz
        is_on_line = abs((apart_hz * PERIOD_S + 0.5) % 1 - 0.5) < _GHOST_HZ * PERIOD_S
        if is_on_line and other.level_db > track.level_db + _GHOST_DB:
            return True
    return False
