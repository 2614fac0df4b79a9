"""What became of each pass in a relay fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from central.estimation.relay.electron_content import ElectronContent, electron_content
from central.estimation.relay.screening import ScreenedPass
from central.measurements.relay_range import RelayPass
from common.arrays import Floats, rms
from common.findings import Finding
from common.timescales import format_time


@dataclass(frozen=True, eq=False)
class PassOutcome:
    source: RelayPass
    rejection: Finding | None
    screened: ScreenedPass | None = None
    residuals_m: Floats | None = None
    """Observed less computed for each of `screened.rows`, with slips mended."""
    delay_m: tuple[float, float] | None = None
    """Of the relay and the station with its clock, and the sigma. None where only differences were used."""

    @property
    def name(self) -> str:
        return f"{self.source.site.name} {format_time(self.source.ranges.start_utc_s)}"

    def named(self, finding: Finding) -> Finding:
        """The finding, with the pass that it is about."""
        start = format_time(self.source.ranges.start_utc_s)
        return Finding("of-pass", site=self.source.site.name, start=start, finding=finding)

    @property
    def rms_m(self) -> float | None:
        if self.screened is None or self.residuals_m is None:
            return None
        return rms(self.residuals_m[self.screened.edit.kept])

    @property
    def wild_count(self) -> int:
        return 0 if self.screened is None else int(np.sum(~self.screened.edit.kept))

    @property
    def slip_count(self) -> int:
        edit = self.screened.edit if self.screened else None
        return 0 if edit is None else int(np.sum(edit.kept & (edit.slips != 0)))

    @cached_property
    def content(self) -> ElectronContent | None:
        """It needs no more than the pass's own orbit, so a rejected pass may have it too."""
        return None if self.screened is None else electron_content(self.screened)
