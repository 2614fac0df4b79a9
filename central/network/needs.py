"""What the store knows that bears on a pass's worth: each orbit's errors, and the stations' last days."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from central.dynamics.burns import Burn, pending
from central.estimation.burns import UNSEEN_SHARE
from central.network.learning import Need, OrbitAppraiser
from central.store.records import ElementRecord, FitRecord, Tally
from central.store.store import Store
from common.constants import DAY_S
from common.sites import Site

# A shorter stretch is a scrap, which is no turn at the radio, and whose silence says nothing.
LEAST_TRY_S = 120.0
_TALLIED_S = 7 * DAY_S
# Passes older than this have had their update, whatever came of it.
_RECENT_S, _MOST_RECENT = DAY_S, 24
# A burn along the track makes a drift of three times its speed.
_KM_DAY_PER_M_S = 3 * DAY_S / 1000


@dataclass(frozen=True)
class Logbook:
    """What was tried and heard before a window. It ends there, so that every process reads the same."""

    until_utc_s: float
    tallies: Mapping[int, Sequence[Tally]]
    heard: Mapping[int, Sequence[tuple[str, float, float]]]
    station_chances: Mapping[str, float]

    @classmethod
    def read(cls, store: Store, until_utc_s: float) -> Self:
        by_satellite, by_station = defaultdict(list), defaultdict(list)
        for tally in store.pass_reports.tallies(until_utc_s - _TALLIED_S, until_utc_s, LEAST_TRY_S):
            by_satellite[tally.satellite].append(tally)
            by_station[tally.station].append(tally)
        heard = store.observations.spans_by_satellite(until_utc_s - _RECENT_S, until_utc_s)
        return cls(until_utc_s, by_satellite, heard, {name: _chance(own) for name, own in by_station.items()})


def appraiser_of(
    logbook: Logbook,
    orbits: Mapping[int, ElementRecord],
    fits: Mapping[int, FitRecord],
    burns: Mapping[int, Sequence[Burn]],
    sites: Mapping[str, Site],
    update_time_s: float,
) -> OrbitAppraiser:
    """For the satellites of `orbits`. `fits` holds each one's latest."""
    needs = {}
    for number, orbit in orbits.items():
        details = orbit.fit.details if orbit.fit else {}
        tallies, heard = logbook.tallies.get(number, ()), logbook.heard.get(number, ())
        news = [
            (sites[name], start_utc_s, end_utc_s)
            for name, start_utc_s, end_utc_s in heard
            if name in sites and start_utc_s > orbit.elements.epoch_utc_s
        ]
        ends_utc_s = [end for _, start, end in heard if end - start >= LEAST_TRY_S]
        covariance, chance = np.array(details.get("covariance", math.nan), float), _chance(tallies)
        needs[number] = Need(
            orbit.elements,
            tuple(map(tuple, covariance.tolist())) if np.isfinite(covariance).all() else None,
            details.get("drag_scale") or 1.0,
            _kicks(orbit, fits.get(number), burns.get(number, ())),
            tuple(news[-_MOST_RECENT:]),
            max([-math.inf, *ends_utc_s, *(each.last_utc_s for each in tallies)]),
            chance,
            {
                each.station: _chance([each], min(chance, logbook.station_chances[each.station]))
                for each in tallies
            },
        )
    return OrbitAppraiser(update_time_s, needs, logbook.station_chances)


def _chance(tallies: Iterable[Tally], prior: float = 1.0) -> float:
    """The share that was heard, with one more try at the prior's odds."""
    counts = [(each.heard, each.tried) for each in tallies]
    return (prior + sum(heard for heard, _ in counts)) / (1 + sum(tried for _, tried in counts))


def _kicks(
    orbit: ElementRecord, last: FitRecord | None, burns: Sequence[Burn]
) -> tuple[tuple[float, float], ...]:
    """Entered burns, and the doubt that an update has raised, as a drift that began a day before it."""
    kicks = [
        (burn.time_utc_s, _KM_DAY_PER_M_S * math.hypot(burn.sigma_m_s, UNSEEN_SHARE * burn.along_m_s))
        for burn in pending(burns, orbit.elements)
    ]
    fit = last if last and last.status == "kept" and last.base_elements_id == orbit.id else orbit.fit
    if fit and (doubt_km := fit.details.get("doubt_km")):
        kicks.append((fit.at_utc_s - DAY_S, doubt_km))
    return tuple(kicks)
