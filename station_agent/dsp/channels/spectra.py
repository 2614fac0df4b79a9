"""One beacon's part of a recorded spectrogram, cut into segments."""

import numpy as np

from station_agent.dsp.beacon import Beacon
from station_agent.dsp.meters.centroids import CentroidMeter
from station_agent.dsp.paths.cells import Cells, Powers
from station_agent.dsp.paths.segment import MIN_POINTS, SEGMENT_S, Segment
from station_agent.dsp.tracking.tracker import Tracker
from station_agent.dsp.waterfall import Strip, WaterfallPainter
from station_agent.receivers.blocks import SpectrumBlock

_MAX_SWEEP_BINS = 32
_MIN_SPECTRA, _MAX_SPECTRA = 6, 32


class SpectrumChannel:
    def __init__(
        self,
        beacon: Beacon,
        band_hz: tuple[float, float],
        like: SpectrumBlock,
        tracker: Tracker,
        painter: WaterfallPainter,
    ) -> None:
        self.spoiled_samples = 0
        self._tracker, self._painter = tracker, painter
        self._exposure_s = like.length_s
        self._center_hz = like.first_hz + like.channel_hz * like.power.shape[1] / 2
        # Channels much finer than a pass smears them only slow the search.
        self._merged = max(1, int(beacon.max_rate_hz_s * like.length_s / like.channel_hz / _MAX_SWEEP_BINS))
        first, last = (round((edge_hz - like.first_hz) / like.channel_hz) for edge_hz in band_hz)
        self._merged = min(self._merged, max(1, (last - first) // 100))
        self._columns = slice(first, first + (last - first) // self._merged * self._merged)
        self._bin_hz = like.channel_hz * self._merged
        self._first_hz = like.first_hz + like.channel_hz * (first + (self._merged - 1) / 2)
        self._rows = int(np.clip(round(SEGMENT_S / like.length_s), _MIN_SPECTRA, _MAX_SPECTRA))
        self._times_utc_s: list[float] = []
        self._spectra: list[Powers] = []

    def push(self, block: SpectrumBlock) -> None:
        for time_utc_s, spectrum in zip(block.middle_utc_s, block.power[:, self._columns], strict=True):
            if self._times_utc_s and not 0 < time_utc_s - self._times_utc_s[-1] < 5 * max(
                1, self._exposure_s
            ):
                self.flush()
            sound = (spectrum >= 0) & (spectrum < 1e30)
            self.spoiled_samples += int(np.sum(~sound))
            self._times_utc_s.append(float(time_utc_s))
            self._spectra.append(np.where(sound, spectrum, 0).reshape(-1, self._merged).sum(axis=1))
            if len(self._spectra) == self._rows + _MIN_SPECTRA:
                self._emit(self._rows)

    def flush(self) -> None:
        if len(self._spectra) >= MIN_POINTS and len(self._spectra[0]) >= 8:
            self._emit(len(self._spectra))
        self._times_utc_s, self._spectra = [], []

    def _emit(self, rows: int) -> None:
        times_utc_s = np.array(self._times_utc_s[:rows])
        start_utc_s = times_utc_s[0] - self._exposure_s / 2
        length_s = times_utc_s[-1] + self._exposure_s / 2 - start_utc_s
        row_x = 2 * (times_utc_s - start_utc_s) / length_s - 1
        cells = Cells(np.stack(self._spectra[:rows]))
        del self._times_utc_s[:rows], self._spectra[:rows]
        meter = CentroidMeter(cells, row_x, 2 * self._exposure_s / length_s, self._bin_hz)
        segment = Segment(
            start_utc_s, length_s, self._first_hz, self._bin_hz, self._center_hz, row_x, cells, 1, meter
        )
        self._painter.paint(Strip.of(segment))
        self._tracker.take(segment)
