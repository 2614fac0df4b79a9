"""The orbits that some Doppler curves allow, and whether one of them stands alone."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from central.estimation.doppler.first_orbit.flight import as_elements
from central.estimation.doppler.first_orbit.linking import best_of, link
from central.estimation.doppler.first_orbit.scoring import TRANSMITTERS, Guesses, Scorer, Temper, places_of
from central.estimation.doppler.first_orbit.sketch import Sketch, sketch
from central.estimation.doppler.leads import (
    LEAST_CURVES,
    LEAST_REVOLUTIONS,
    SHORTEST_PERIOD_S,
    revolutions_in,
    too_few_curves,
)
from central.estimation.uncertainty import day_from
from central.measurements.doppler import DopplerPass
from common.arrays import norm, rms
from common.constants import DAY_S, SPEED_OF_LIGHT_KM_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.formats.element_files import describe_tle
from common.propagation import propagate_teme

# More passes cost time and add nothing to a start, and drag cannot be followed for much longer.
_MOST_PASSES, _MOST_A_REVOLUTION, _LONGEST_DAYS = 16, 3, 10.0
_FEWEST_PAIRS, _MOST_PAIRS, _MOST_FINALISTS = 2, 5, 24
_TEMPERS = (*TRANSMITTERS, *(replace(each, eccentricity=0.002) for each in TRANSMITTERS))
# An orbit is no rival once the passes put the odds against it at 20 000 to 1. That leaves room for errors
# that are not quite as the scores assume.
_RIVAL_SCORE, _LEAST_USED_SHARE = 20.0, 0.7
# Orbits that stay this near each other through the next day are one orbit and its uncertainty.
_ALIKE_KM = 150.0


@dataclass(frozen=True, eq=False)
class Candidate:
    elements: ElementSet
    """Dated at the last pass searched. They are a start for a fit, and may be tens of km off."""
    used: tuple[int, ...]
    """The places, among the passes given, of those that it fits."""
    rms_hz: float
    """Of those passes' averaged points, less an offset and a drift for each."""
    chance: float
    """Its share of the probability among the candidates."""
    temper: Temper
    """What suits it best, of the transmitter and of how round the orbit is."""
    doubt_km: float
    """What the orbits that are too near to be its rivals add to its error over the next day."""

    def to_json(self) -> dict[str, Any]:
        fit = {"chance": self.chance, "rms_hz": self.rms_hz, "passes": len(self.used)}
        return {**describe_tle(self.elements), **fit}


@dataclass(frozen=True, eq=False)
class OrbitSearch:
    candidates: list[Candidate]
    """The likeliest, and then its rivals."""
    objection: Finding | None
    """Why the first cannot be taken for the orbit."""
    rejected: Mapping[int, Finding]
    """By place, the passes that are no curves of a low orbit."""
    searched: tuple[int, ...] = ()
    """The places of the passes that were tried: the latest, if there are many."""

    @property
    def is_unambiguous(self) -> bool:
        return self.objection is None

    @property
    def rivals(self) -> list[Candidate]:
        """The candidates, if it is only their number that keeps the first from being taken."""
        return self.candidates if self.objection and self.objection.code == "rival-orbits" else []


def find_orbits(passes: Sequence[DopplerPass], satellite: int) -> OrbitSearch:
    """Search all orbits of 10 to 16.6 revolutions a day, in any plane and with eccentricity to about 0.1.

    The passes may come in any order and on any carriers, and a few may be of other objects.
    """
    sketches, rejected = _latest_sketches(passes)
    searched = tuple(sorted(each.number for each in sketches))
    revolutions = _revolutions(sketches)
    if revolutions < LEAST_REVOLUTIONS:
        return OrbitSearch([], too_few_curves(len(sketches), revolutions), rejected, searched)
    epoch_utc_s = max(each.source.curve.end_utc_s for each in sketches)
    candidates = list(_candidates(sketches, _linked(sketches, epoch_utc_s), satellite, epoch_utc_s))
    used = [each for each in sketches if candidates and each.number in candidates[0].used]
    objection: Finding | None
    if len(sketches) < LEAST_CURVES:
        objection = too_few_curves(len(sketches), revolutions)
    elif not _are_most(used, sketches):
        objection = Finding("no-orbit-found", used=len(used), passes=len(sketches))
    else:
        objection = Finding("rival-orbits", orbits=len(candidates)) if len(candidates) > 1 else None
    return OrbitSearch(candidates, objection, rejected, searched)


def _are_most(used: Sequence[Sketch], sketches: Sequence[Sketch]) -> bool:
    """A station with nothing right counts less against an orbit that the others have plainly fixed."""
    working = {each.source.site.name for each in used}
    count = sum(each.source.site.name in working or len(used) < 2 * LEAST_CURVES for each in sketches)
    is_enough = len(used) >= max(LEAST_CURVES, _LEAST_USED_SHARE * count) and 2 * len(used) > len(sketches)
    return is_enough and _revolutions(used) >= LEAST_REVOLUTIONS


def _revolutions(sketches: Sequence[Sketch]) -> int:
    return revolutions_in(each.closest_utc_s for each in sketches)


def _latest_sketches(passes: Sequence[DopplerPass]) -> tuple[list[Sketch], dict[int, Finding]]:
    sketches, rejected = list[Sketch](), {}
    for number in sorted(range(len(passes)), key=lambda number: -passes[number].middle_utc_s):
        later_s = np.array([each.source.middle_utc_s for each in sketches]) - passes[number].middle_utc_s
        if len(sketches) == _MOST_PASSES or later_s.max(initial=0) > _LONGEST_DAYS * DAY_S:
            break
        if (later_s < SHORTEST_PERIOD_S / 2).sum() < _MOST_A_REVOLUTION:
            if isinstance(made := sketch(number, passes[number]), Finding):
                rejected[number] = made
            else:
                sketches.append(made)
    return sketches, rejected


def _linked(sketches: Sequence[Sketch], epoch_utc_s: float) -> Guesses:
    """From one pair of passes after another, since either of a pair may be a stray."""
    time_utc_s = np.array([each.closest_utc_s for each in sketches])
    apart_s = np.abs(time_utc_s[:, None] - time_utc_s)
    vagueness = np.log([each.closest_sigma_s + 3 for each in sketches])
    # Passes that are near in time leave few counts of revolutions between them.
    costs = np.where(apart_s > SHORTEST_PERIOD_S / 2, np.log1p(apart_s / 2e4), np.inf)
    costs += vagueness[:, None] + vagueness
    found: list[Guesses] = []
    while len(found) < _MOST_PAIRS and np.isfinite(costs.min()):
        pair = sorted(map(int, np.unravel_index(costs.argmin(), costs.shape)), key=lambda row: vagueness[row])
        costs[pair, pair[::-1]] = np.inf
        costs[pair] += 2
        costs[:, pair] += 2
        order = list(pair)
        while len(order) < len(sketches):
            gaps_s = apart_s[order].min(axis=0)
            gaps_s[order] = np.inf
            order.append(int(gaps_s.argmin()))
        own = link([sketches[row] for row in order], epoch_utc_s)
        found.append(Guesses(own.unknowns, own.used[:, np.argsort(order)], own.scores, own.covariances))
        if sum(len(own) > 0 and own.used[0].all() for own in found) >= _FEWEST_PAIRS:
            break
    return Guesses.joined(found)


def _candidates(
    sketches: Sequence[Sketch], guesses: Guesses, satellite: int, epoch_utc_s: float
) -> Iterator[Candidate]:
    """Each guess is judged under the transmitter that suits it best, so none wins by a wrong assumption."""
    closest = places_of(sketches, np.array([[each.closest_utc_s] for each in sketches]), epoch_utc_s)[:, 0]
    if not len(guesses := best_of(guesses, closest, _MOST_FINALISTS)):
        return
    scorers = [Scorer(sketches, epoch_utc_s, temper) for temper in _TEMPERS]
    fits = [scorer.fit(guesses.unknowns, guesses.used, 15) for scorer in scorers]
    tempers, guesses = np.repeat(np.arange(len(fits)), len(guesses)), Guesses.joined(fits)
    is_left = guesses.scores < guesses.scores.min() + _RIVAL_SCORE
    paths_km = {}
    for row in np.flatnonzero(is_left).tolist():
        with suppress(PropagationError):
            elements = as_elements(guesses.unknowns[row], satellite, epoch_utc_s)
            paths_km[row] = propagate_teme(elements, day_from(epoch_utc_s))[:, :3]
    left = sorted(paths_km, key=guesses.scores.item)
    distinct, doubts_km = list[int](), []
    while left:
        distinct.append(best := left[0])
        apart_km = np.array([rms(norm(paths_km[row] - paths_km[best])) for row in left])
        odds = np.exp((guesses.scores[best] - guesses.scores[left]) / 2)
        doubts_km.append(float((apart_km * np.sqrt(odds / (1 + odds)))[apart_km < _ALIKE_KM].max()))
        left = list(compress(left, apart_km >= _ALIKE_KM))
    odds = np.exp((guesses.scores[distinct[:1]] - guesses.scores[distinct]) / 2)
    for row, chance, doubt_km in zip(distinct, odds / odds.sum(), doubts_km, strict=True):
        unknowns, rows = guesses.unknowns[row], np.flatnonzero(guesses.used[row]).tolist()
        residuals_km_s = scorers[0].residuals_km_s(unknowns)
        yield Candidate(
            as_elements(unknowns, satellite, epoch_utc_s),
            tuple(sorted(sketches[own].number for own in rows)),
            rms(np.concatenate([residuals_km_s[own] * sketches[own].carrier_hz for own in rows]))
            / SPEED_OF_LIGHT_KM_S,
            float(chance),
            _TEMPERS[tempers[row]],
            doubt_km,
        )
