"""What became of each pass in a relay fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from central.estimation.pass_fit import PassFit, Residuals, overall_rms
from central.estimation.relay.electron_content import ElectronContent, electron_content
from central.estimation.relay.screening import ScreenedPass
from central.measurements.relay_range import RelayPass
from common.arrays import Floats
from common.findings import Finding
from common.observations.observation import Observation
from common.timescales import format_time


@dataclass(frozen=True, eq=False)
class RelayPassFit(PassFit):
    screened: ScreenedPass | None = None
    delay_m: tuple[float, float] | None = None
    """Of the relay and the station with its clock, and the sigma. None where only differences were used."""

    @classmethod
    def of(cls, source: RelayPass, rejection: Finding | None, screened: ScreenedPass | None = None) -> Self:
        return cls(
            Observation("", 0, source.site, source.ranges, label=source.label), rejection, screened=screened
        )

    def with_residuals(self, residuals_m: Floats) -> Self:
        """They are of `screened.rows`, with slips mended."""
        assert self.screened is not None
        track = self.screened.track
        bands_hz, band = np.unique(track.frequency_hz, return_inverse=True)
        names = tuple(f"{band_hz / 1e6:g} MHz" for band_hz in bands_hz)
        residuals = Residuals("m", track.time_utc_s, residuals_m, self.screened.edit.kept, None, band, names)
        return replace(self, residuals=residuals)

    def named(self, finding: Finding) -> Finding:
        """The finding, with the pass that it is about."""
        start = format_time(self.observation.measured.start_utc_s)
        return Finding("of-pass", site=self.observation.site.name, start=start, finding=finding)

    @property
    def rms_m(self) -> float | None:
        return overall_rms([replace(self, rejection=None)])

    @property
    def outlier_count(self) -> int:
        return 0 if self.screened is None else int(np.sum(~self.screened.edit.kept))

    @property
    def slip_count(self) -> int:
        edit = self.screened.edit if self.screened else None
        return 0 if edit is None else int(np.sum(edit.kept & (edit.slips != 0)))

    @cached_property
    def content(self) -> ElectronContent | None:
        """It needs no more than the pass's own orbit, so a rejected pass may have it too."""
        return None if self.screened is None else electron_content(self.screened)
