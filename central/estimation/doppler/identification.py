"""Which of many element sets a transmitter rides on, if any, and whether the curves can tell."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from central.estimation.doppler.likeness import Look, align, compare
from central.estimation.doppler.punctuality import Doubts, Record, Timing, clock_covariance_s2
from central.estimation.doppler.ranking import OLDEST_S, Ranking, nearest, rank, recent_objects
from central.estimation.uncertainty import KnownOrbit
from central.measurements.doppler import DopplerPass
from common.arrays import Floats, even_rows
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.findings import Finding

LEAST_POINTS = 5
# How much more a rival must cost to be ruled out: three sigma.
_RULED_OUT = 9.0
# Only this many of the best are weighed, on at most this many passes.
_RIVALS, _MOST_PASSES, _RIVALS_NAMED = 40, 32, 8
# Whatever its age, a set that leaves more than this share of the curves' swing names nothing.
_WORST_MISMATCH = 0.25
# Where like objects follow each other, one that is not listed may be among them. So a candidate may be off
# by only this share of their usual gap, or by these seconds, which good elements and clocks can be.
_SHARE_OF_GAP, _ALWAYS_ALLOWED_S = 1 / 3, 3.0
# In a long list, some stale set can always be moved onto a single pass.
_ALLOWED_ON_ONE_PASS_S = 6.0
# What it costs, over its best candidate, to suppose that a transmitter's object is not listed.
_UNLISTED_COST = 2 * _RULED_OUT
# The carriers of one transmitter's passes lie within this share of each other, as cheap receivers read them.
_SAME_CARRIER_SHARE = 1.5e-5


@dataclass(frozen=True)
class Candidate:
    """An object, and how well it explains the curves."""

    elements: ElementSet
    """The object's set nearest the passes."""
    rms_hz: float
    """With a frequency offset for each pass, and without wild points."""
    carrier_hz: float
    plausible: bool = False
    """The curves cannot tell it from the best, given the doubt of clocks, elements and oscillator."""
    lead_s: float | None = None
    """How far the transmitter is ahead of these elements. None unless some lead makes them fit."""
    allowed_lead_s: float | None = None
    """The largest lead, either way, with which the object could be named."""
    orbits: Sequence[KnownOrbit] = field(default=(), repr=False, compare=False)
    """All the object's sets, of which each pass met the nearest."""

    def __repr__(self) -> str:
        who = f"{self.elements.satellite} {self.elements.name}".strip()
        verdict = "plausible" if self.plausible else "not plausible"
        return f"<Candidate: {who}, {self.rms_hz:.1f} Hz RMS, {verdict}>"


@dataclass(frozen=True)
class Identification:
    """The ranked objects, and which of them the curves are of, if they can tell."""

    candidates: list[Candidate]
    """Those above the horizon for most of the passes: the identified one, then the others by RMS."""
    ambiguous: bool
    reason: str
    finding: Finding | None = None
    """The reason as data."""
    identified: int | None = None
    """The catalogue number. None if no candidate fits, or several do; `ambiguous` is then true."""
    noise_hz: float | None = None
    """The curves' own scatter, which is about what the right elements would leave but for drift."""
    passes: list[DopplerPass] = field(default_factory=list, repr=False, compare=False)
    """Those that were long enough to use."""

    def __repr__(self) -> str:
        verdict = "no object named" if self.identified is None else f"object {self.identified}"
        return f"<Identification: {verdict}, of {len(self.candidates)} candidates; {self.reason}>"


@dataclass(frozen=True)
class _Case:
    """What one transmitter's curves say of the objects, before any other transmitter is heard."""

    found: Identification
    """With no verdict yet, unless there are no `records`."""
    records: dict[int, Record] = field(default_factory=dict)
    objections: dict[int, Finding] = field(default_factory=dict)

    @property
    def best(self) -> int:
        return min(self.records, key=lambda number: self.records[number].cost)

    @property
    def is_open(self) -> bool:
        """Whether any object may be the one."""
        least = min((record.cost for record in self.records.values()), default=0.0)
        return any(
            record.cost < least + _RULED_OUT and number not in self.objections
            for number, record in self.records.items()
        )


def identify(orbits: Iterable[ElementSet | KnownOrbit], passes: Sequence[DopplerPass]) -> Identification:
    """Name the object that one transmitter's passes are of, or say why none can be named.

    An orbit that comes with its covariance is held to that, and any other to a fair catalogue's errors.
    """
    return identify_together(orbits, [passes])[0]


def identify_together(
    orbits: Iterable[ElementSet | KnownOrbit], transmitters: Sequence[Sequence[DopplerPass]]
) -> list[Identification]:
    """The same for several transmitters, each on another object. One's object is ruled out for the rest."""
    orbits = list(orbits)
    cases = [_hear(orbits, passes) for passes in transmitters]
    contenders = [case for case in cases if case.is_open]
    numbers = sorted({number for case in contenders for number in case.records})
    # A column for each object, then one for each transmitter's own unlisted object.
    costs = np.full((len(contenders), len(numbers) + len(contenders)), np.inf)
    for row, case in enumerate(contenders):
        for number, record in case.records.items():
            costs[row, numbers.index(number)] = record.cost - case.records[case.best].cost
        costs[row, len(numbers) + row] = _UNLISTED_COST
    regrets = iter(_regrets(costs))
    return [
        _decide(case, dict(zip([*numbers, None], next(regrets), strict=True)))
        if case.is_open
        else _conclude(case.found, case.objections[case.best] if case.records else case.found.finding)
        for case in cases
    ]


def split_by_carrier(
    orbits: Iterable[ElementSet | KnownOrbit], passes: Sequence[DopplerPass]
) -> list[list[DopplerPass]]:
    """The passes of each transmitter, by rising frequency. The closest orbit takes out each pass's shift."""
    orbits, carriers_hz = list(orbits), {}
    for each in _usable(passes):
        objects = recent_objects(orbits, [each])
        ranked = rank(objects, [Look(each)]).objects if objects else []
        carriers_hz[each] = ranked[0].carrier_hz if ranked else float(np.median(each.curve.frequency_hz))
    groups: list[list[DopplerPass]] = []
    last_hz = 0.0
    for each, carrier_hz in sorted(carriers_hz.items(), key=lambda item: item[1]):
        if carrier_hz - last_hz > _SAME_CARRIER_SHARE * carrier_hz:
            groups.append([])
        groups[-1].append(each)
        last_hz = carrier_hz
    return groups


def _usable(passes: Sequence[DopplerPass]) -> list[DopplerPass]:
    if not (usable := [each for each in passes if len(each.curve) >= LEAST_POINTS]):
        cause = f"no curve has the {LEAST_POINTS} points that it takes to compare it with an orbit"
        raise InputError(cause, passes[0].label or None if passes else None)
    return sorted(usable, key=lambda each: each.middle_utc_s)


def _hear(orbits: Sequence[ElementSet | KnownOrbit], passes: Sequence[DopplerPass]) -> _Case:
    passes = _usable(passes)
    found = Identification([], True, "", passes=passes)
    if not (objects := recent_objects(orbits, passes)):
        return _Case(replace(found, finding=Finding("no-recent-candidate", days=OLDEST_S / DAY_S)))
    looks = [Look(each) for each in passes]
    ranking = rank(objects, looks)
    if not ranking.objects:
        return _Case(replace(found, finding=Finding("no-candidate-in-view", objects=len(objects))))
    timings, noise_hz = _time(ranking, looks)
    records, limit_s = _judge(timings)
    if len(passes) == 1 and len(ranking.objects) > _RIVALS:
        limit_s = min(limit_s, _ALLOWED_ON_ONE_PASS_S)
    middle_utc_s = float(np.median([each.middle_utc_s for each in passes]))
    candidates, objections = [], {}
    for each in ranking.objects:
        candidate = Candidate(
            nearest(each.orbits, middle_utc_s).elements, each.rms_hz, each.carrier_hz, orbits=each.orbits
        )
        if record := records.get(number := candidate.elements.satellite):
            if record.has_shape:
                allowed_s = min(record.allowed_s, limit_s)
                candidate = replace(candidate, lead_s=record.lead_s, allowed_lead_s=allowed_s)
            if objection := _objection(candidate, record, ranking.swing_hz):
                objections[number] = objection
        candidates.append(candidate)
    found = replace(found, candidates=candidates, noise_hz=noise_hz, finding=Finding("no-candidate-fits"))
    return _Case(found, records, objections)


def _time(ranking: Ranking, looks: Sequence[Look]) -> tuple[dict[int, Timing], float | None]:
    """The timing of each of the best objects, and the curves' own noise."""
    rows = even_rows(len(looks), _MOST_PASSES)
    looks, good = [looks[row] for row in rows], [ranking.good[row] for row in rows]
    time_utc_s = np.array([look.source.middle_utc_s for look in looks])
    rivals = {}
    for each in ranking.objects[:_RIVALS]:
        orbits = [nearest(each.orbits, own_utc_s) for own_utc_s in time_utc_s]
        with suppress(PropagationError):
            aligned = list(map(align, looks, [known.elements for known in orbits], good))
            rivals[orbits[0].elements.satellite] = Doubts.of(orbits, time_utc_s), aligned
    if not rivals:
        return {}, None
    by_pass = list(zip(*(aligned for _, aligned in rivals.values()), strict=True))
    likeness = compare(looks, by_pass, good, np.array([doubts.aside_km for doubts, _ in rivals.values()]))
    clocks_s2 = clock_covariance_s2([look.source for look in looks])
    timings = {
        number: Timing(lead_s, clocks_s2 + np.diag(sigma_s**2), doubts, cost)
        for (number, (doubts, _)), lead_s, sigma_s, cost in zip(
            rivals.items(), likeness.lead_s, likeness.sigma_s, likeness.cost, strict=True
        )
    }
    return timings, math.sqrt(np.average(likeness.noise_hz**2, weights=[len(look.curve) for look in looks]))


def _judge(timings: dict[int, Timing]) -> tuple[dict[int, Record], float]:
    """Each object's record, and the largest lead that the crowd of like objects leaves room for."""
    records = {number: own.judge(np.ones(len(own.lead_s), bool)) for number, own in timings.items()}
    alike_s = np.sort([record.lead_s for record in records.values() if record.has_shape])
    if len(alike_s) < 2:
        return records, math.inf
    limit_s = max(
        _SHARE_OF_GAP * float(np.quantile(np.diff(alike_s), 0.5, method="lower")), _ALWAYS_ALLOWED_S
    )
    # A pass that even the best misses by more than that favours the stalest set, not the right object.
    far = timings[min(records, key=lambda number: records[number].cost)].far_passes(limit_s)
    if far.any() and not far.all():
        records = {
            number: replace(record, cost=timings[number].judge(~far).cost)
            for number, record in records.items()
        }
    return records, limit_s


def _objection(candidate: Candidate, record: Record, swing_hz: float) -> Finding | None:
    """Why the object cannot be named, whatever its rivals."""
    number, allowed_s = candidate.elements.satellite, candidate.allowed_lead_s
    if allowed_s is None:
        return Finding("no-candidate-fits")
    if abs(record.lead_s) > allowed_s:
        return Finding("nearest-is-off", satellite=number, off_s=abs(record.lead_s), allowed_s=allowed_s)
    if not record.is_steady:
        return Finding("nearest-strays", satellite=number, off_s=abs(record.worst_lead_s))
    return Finding("no-candidate-fits") if candidate.rms_hz > _WORST_MISMATCH * swing_hz else None


def _regrets(costs: Floats) -> Floats:
    """How much more than the best assignment it costs to give a transmitter each object, or none listed."""

    def least(own: Floats) -> float:
        return float(own[linear_sum_assignment(own)].sum())

    objects, best = costs.shape[1] - len(costs), least(costs)
    regrets = np.full((len(costs), objects + 1), np.inf)
    # Nothing that costs more than every transmitter's being unlisted can come near the best.
    for row, column in np.argwhere(costs < best + _UNLISTED_COST + _RULED_OUT):
        others = np.delete(np.delete(costs, row, axis=0), column, axis=1)
        regrets[row, min(column, objects)] = costs[row, column] + least(others) - best
    return regrets


def _decide(case: _Case, regrets: dict[int | None, float]) -> Identification:
    """The verdict, given the regret of each object, and under None that of an unlisted one."""
    listed = [number for number in case.records if regrets[number] < _RULED_OUT]
    if all(number in case.objections for number in listed):
        return _conclude(case.found, Finding("object-taken", satellite=case.best))
    (best, *rivals), more = listed, len(listed) - 1 - _RIVALS_NAMED
    if more > 0:
        finding = Finding("many-rivals", satellite=best, rivals=rivals[:_RIVALS_NAMED], more=more)
    elif rivals:
        finding = Finding("rivals", satellite=best, rivals=rivals)
    else:
        finding = Finding("object-contested" if regrets[None] < _RULED_OUT else "identified", satellite=best)
    return _conclude(case.found, finding, listed)


def _conclude(
    found: Identification, finding: Finding | None, plausible: Sequence[int] = ()
) -> Identification:
    named = plausible[0] if finding and finding.code == "identified" else None
    candidates = [
        replace(each, plausible=True) if each.elements.satellite in plausible else each
        for each in sorted(found.candidates, key=lambda each: each.elements.satellite != named)
    ]
    verdict = replace(found, ambiguous=named is None, reason=str(finding), finding=finding)
    return replace(verdict, candidates=candidates, identified=named)
