"""Tracks as a few lines of sight in inertial space, which is all that the search for a first orbit needs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from central.measurements.angles import AnglePass
from common.arrays import Bools, Floats, Ints, thinned
from common.frames import rotate, rotation_teme_to_itrf

# A longer track is cut into pieces, so that the series of Gauss's method hold within each.
_LONGEST_PIECE_S = 3600.0
_POINTS_A_PIECE = 11


@dataclass(frozen=True, eq=False)
class Sightings:
    """A row is a piece of a track, padded by repeating its last point. Vectors are in TEME."""

    time_utc_s: Floats
    site_km: Floats
    direction: Floats
    present: Bools

    @classmethod
    def of(cls, passes: Sequence[AnglePass]) -> "Sightings":
        pieces = []
        for each in passes:
            times = each.track.time_utc_s
            count = int((times[-1] - times[0]) // _LONGEST_PIECE_S) + 1
            cuts = np.searchsorted(times, np.linspace(times[0], times[-1], count + 1)[1:-1])
            pieces += [
                (each, thinned(rows, _POINTS_A_PIECE))
                for rows in np.split(np.arange(len(times)), cuts)
                if len(rows)
            ]
        counts = np.array([len(rows) for _, rows in pieces])
        padded = [(each, np.pad(rows, (0, counts.max() - len(rows)), "edge")) for each, rows in pieces]
        time_utc_s = np.array([each.track.time_utc_s[rows] for each, rows in padded])
        to_teme = rotation_teme_to_itrf(time_utc_s.ravel()).swapaxes(1, 2).reshape(*time_utc_s.shape, 3, 3)
        return cls(
            time_utc_s,
            rotate(to_teme, np.array([each.site.position_itrf_km for each, _ in pieces])[:, None]),
            rotate(to_teme, np.array([each.sight_axes_itrf[rows, 2] for each, rows in padded])),
            np.arange(counts.max()) < counts[:, None],
        )

    def __len__(self) -> int:
        return len(self.time_utc_s)

    def select(self, pieces: Ints) -> "Sightings":
        return Sightings(*(getattr(self, field.name)[pieces] for field in fields(self)))

    def points(self) -> tuple[Floats, Floats, Floats]:
        """Times, sites and directions, in time order and without the padding."""
        order = np.argsort(self.time_utc_s[self.present], kind="stable")
        return (
            self.time_utc_s[self.present][order],
            self.site_km[self.present][order],
            self.direction[self.present][order],
        )
