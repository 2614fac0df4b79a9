"""Where the signal's centre is in each stretch of rows, by sliding its profile across them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from common.arrays import Bools, Floats, Ints
from common.formats.satnogs.waterfall import Levels
from common.signals.waterfalls.cells import Cells
from common.signals.waterfalls.profile import Profile

_STEP_COLUMNS, _STEPS = 1 / 3, 45
# The heights over the noise that the profile's top may have in a row. The first is silence.
_HEIGHTS_DB = np.array([0, 0.7, 1.4, 2.2, 3.2, 4.5, 6, 8, 10.5, 13.5, 17, 21, 26, 32, 40])
_WANTED_SIGMA_HZ, _WANTED_EVIDENCE, _LEAST_EVIDENCE = 40.0, 40.0, 9.0
_POOR_SIGMA_HZ = 120.0
_LONGEST_S, _LULL_S, _MOST_POINTS = 30.0, 8.0, 150
# A row's information, as a share of a good point's.
_USELESS, _STRONG = 1e-5, 0.02
_NEAR_COLUMNS, _NEAR_WIDTHS = 5.0, 0.08
# A line's place within its pixel is poorly known, since the picture leaves out channels.
_LINE_FLOOR_COLUMNS, _FLOOR_COLUMNS = 0.17, 0.04


@dataclass(frozen=True, eq=False)
class Points:
    elapsed_s: Floats
    offset_hz: Floats
    sigma_hz: Floats
    height_db: Floats
    """Of the signal's top over the noise."""
    duty: float
    """The share of all rows that hold the signal."""

    def __len__(self) -> int:
        return len(self.elapsed_s)

    def select(self, rows: Bools) -> "Points":
        return Points(
            self.elapsed_s[rows], self.offset_hz[rows], self.sigma_hz[rows], self.height_db[rows], self.duty
        )


def measure_points(cells: Cells, track_hz: Floats, profile: Profile) -> tuple[Points, Floats]:
    """The points, and how strongly each row holds the signal.

    The track only says where to look: each point is the best of a wide range of places, and must stand out.
    """
    step = max(_STEP_COLUMNS, profile.width_hz / cells.column_hz / 5 / _STEPS)
    slides = np.linspace(-_STEPS * step, _STEPS * step, 2 * _STEPS + 1, dtype=float)
    reach = len(profile.shape) // 2 + int(slides[-1])
    levels_db, weights, middles_hz = cells.along(track_hz, reach)
    models_db = _models_db(profile.shape, slides, reach)
    weights = weights / np.float32(cells.noise_db**2)
    fits = _log_likelihoods(levels_db, weights, models_db)
    shares, chances = _height_chances(fits[:, :, _STEPS - 2 : _STEPS + 3].max(axis=2))
    tops = fits.max(axis=1, keepdims=True)
    evidence = tops[:, 0] + np.log(np.einsum("rhs,h->rs", np.exp((fits - tops).clip(-60)), shares))
    slopes = np.gradient(models_db[:, _STEPS], axis=1) / cells.column_hz
    information = np.sum(chances * (weights @ (slopes**2).T), axis=1)
    near_columns = max(_NEAR_COLUMNS, _NEAR_WIDTHS * profile.width_hz / cells.column_hz)
    information[_is_elsewhere(evidence, round(near_columns / step))] = 0
    promise = np.sum(chances * fits[:, :, _STEPS].clip(0), axis=1)
    heights_db = chances @ _HEIGHTS_DB
    lines = max(1.0, profile.shape.sum())
    floor_hz = cells.column_hz * np.hypot(_FLOOR_COLUMNS, _LINE_FLOOR_COLUMNS / np.sqrt(lines))
    found = []
    for rows in _stretches(cells.elapsed_s, information, promise):
        if (peak := _peak(evidence[rows].sum(axis=0, dtype=float))) is not None:
            elapsed_s, middle_hz, height_db = (
                np.average(each[rows], weights=information[rows])
                for each in (cells.elapsed_s, middles_hz, heights_db)
            )
            slide_hz, sigma_hz = (each * step * cells.column_hz for each in peak)
            found.append((elapsed_s, middle_hz + slide_hz, np.hypot(sigma_hz, floor_hz), height_db))
    presence = np.sqrt(information / max(information.max(), 1e-30)) * (1 - chances[:, 0])
    times_s, offsets_hz, sigmas_hz, tops_db = np.reshape(found, (-1, 4)).T
    duty = float(np.mean(heights_db > np.median(tops_db) / 4)) if found else 0.0
    points = Points(times_s, offsets_hz, sigmas_hz, tops_db, duty)
    is_sharp = sigmas_hz < max(_POOR_SIGMA_HZ, 2 * np.median(sigmas_hz) if found else 0)
    return points.select(is_sharp), presence


def _models_db(shape: Floats, slides: Floats, reach: int) -> Levels:
    """What a row would show, by height, slide and column."""
    places = np.arange(-reach, reach + 1) - slides[:, None] + len(shape) // 2
    slid = ndimage.map_coordinates(np.sqrt(shape), [places], mode="nearest") ** 2
    return np.asarray(10 * np.log10(1 + (10 ** (_HEIGHTS_DB / 10) - 1)[:, None, None] * slid), np.float32)


def _log_likelihoods(levels_db: Levels, weights: Levels, models_db: Levels) -> Levels:
    """Of each model over noise alone, by row, height and slide. Each row's own floor is fitted too."""
    models = models_db.reshape(-1, models_db.shape[2]).T
    totals = np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    centred_db = levels_db - (weights * levels_db).sum(axis=1, keepdims=True) / totals
    # The result is megabytes, so it is built in place.
    fits = np.hstack([weights * centred_db, weights / -2]) @ np.vstack([models, models**2])
    floors = (weights / np.sqrt(2 * totals)) @ models
    fits += np.square(floors, out=floors)
    return np.asarray(fits.reshape(-1, *models_db.shape[:2]))


def _height_chances(fits: Levels) -> tuple[Levels, Floats]:
    """How common each height is in this pass, and its chance in each row, by expectation-maximisation."""
    likelihoods = np.exp((fits - fits.max(axis=1, keepdims=True)).astype(float))
    shares = np.full(fits.shape[1], 1 / fits.shape[1])
    for _ in range(12):
        chances = likelihoods * shares
        chances /= chances.sum(axis=1, keepdims=True)
        shares = chances.mean(axis=0) + 1e-4
    return shares.astype(np.float32), chances


def _stretches(elapsed_s: Floats, information: Floats, promise: Floats) -> list[Ints]:
    """Neighbouring rows that together make a good point, or as good a one as the time allows."""
    worth = information * _WANTED_SIGMA_HZ**2
    useful = np.flatnonzero(worth > _USELESS)
    is_strong = worth[useful] > _STRONG
    fewest = max(2, int(is_strong.sum()) // _MOST_POINTS)
    next_s = np.append(elapsed_s[useful[1:]], np.inf)
    strong_s = np.append(elapsed_s[useful[is_strong]], np.inf)
    lull_s = strong_s[np.cumsum(is_strong)] - elapsed_s[useful]
    stretches, first, strong, gathered, promised = [], 0, 0, 0.0, 0.0
    for place, row in enumerate(useful):
        strong, gathered, promised = strong + is_strong[place], gathered + worth[row], promised + promise[row]
        is_good = gathered >= 1 and strong >= fewest
        # What is left of a burst does not wait for the next.
        is_last = is_strong[place] and lull_s[place] > _LULL_S and gathered > 0.25
        is_overdue = next_s[place] - elapsed_s[useful[first]] > _LONGEST_S
        if is_overdue or (promised >= _WANTED_EVIDENCE and (is_good or is_last)):
            stretches.append(useful[first : place + 1])
            first, strong, gathered, promised = place + 1, 0, 0.0, 0.0
    return stretches


def _is_elsewhere(evidence: Levels, near_steps: int) -> Bools:
    """The rows that clearly hold something away from the track, such as a burst of another sender."""
    near = evidence[:, max(0, _STEPS - near_steps) : _STEPS + near_steps + 1].max(axis=1)
    return np.asarray(evidence.max(axis=1) > np.maximum(near, 0) + _LEAST_EVIDENCE)


def _peak(evidence: Floats) -> tuple[float, float] | None:
    """The place and sigma of the top, in steps from the middle. None unless it is clear and lies inside."""
    top = int(evidence.argmax())
    if evidence[top] < _LEAST_EVIDENCE or evidence[top] - max(evidence[0], evidence[-1]) < 2:
        return None
    left, right = evidence[top - 1] - evidence[top], evidence[top + 1] - evidence[top]
    if (bend := -left - right) > 1:
        return top - _STEPS + (right - left) / bend / 2, float(bend**-0.5)
    chances, steps = np.exp(evidence - evidence[top]), np.arange(-_STEPS, _STEPS + 1)
    mean = np.average(steps, weights=chances)
    return float(mean), float(np.sqrt(np.average((steps - mean) ** 2, weights=chances)))
