"""Which of a satellite's Doppler curves an update fits."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from central.correlator.job import Curves
from central.store.observations import DOPPLER
from central.store.records import Observation
from central.store.store import Store
from common.arrays import even_rows
from common.constants import DAY_S
from common.observations.doppler import DopplerCurve
from common.sites import Site

# Three stations fill an arc in three days. One station needs a week, and a rarely heard satellite a month.
_SHORTEST_DAYS, _USUAL_DAYS, _LONGEST_DAYS = 3.0, 10.0, 30.0
_FEWEST_PASSES, _ENOUGH_PASSES, _MOST_PASSES_FOR_CLOCKS = 6, 40, 130
# A large network hears a satellite thousands of times in three days. More than this only costs time.
MOST_PASSES = 300
# Poor clocks take more passes to average down to this, which is about SGP4's own error.
_WANTED_TIMING_S = 0.045
# A pass that begins before another may end this long after it.
_OVERLAP_S = 3600.0


@dataclass(frozen=True)
class Arc:
    observations: list[Observation[DopplerCurve]]
    """In time order."""
    recent: list[Observation[DopplerCurve]]
    """All that was read, of which `observations` are the last."""
    end_utc_s: float
    earliest_utc_s: float
    fingerprint: str
    """The same for as long as the recent observations and what is known of their stations stay the same."""


def select_arc(
    store: Store, satellite: int, at_utc_s: float, clock_scatter_s: float, cut_utc_s: float = -math.inf
) -> Arc | None:
    """The last days of what was observed by then and since the last manoeuvre, or None if nothing was.

    `clock_scatter_s` is the RMS clock error of the passes in the last fit.
    """
    end_utc_s = store.observations.last_ends_utc_s(satellite, at_utc_s).get(DOPPLER)
    if end_utc_s is None:
        return None

    starts = store.observations.starts_utc_s(satellite, at_utc_s, end_utc_s - _USUAL_DAYS * DAY_S)
    ids = list(starts)
    if len(ids) < _FEWEST_PASSES:
        starts = store.observations.starts_utc_s(satellite, at_utc_s, end_utc_s - _LONGEST_DAYS * DAY_S)
        ids = list(starts)[-_FEWEST_PASSES:]
    since_utc_s = earliest_utc_s(store, satellite, at_utc_s, cut_utc_s)
    first_utc_s = max(end_utc_s - _SHORTEST_DAYS * DAY_S, since_utc_s)
    for_clocks = round(min((clock_scatter_s / _WANTED_TIMING_S) ** 2, _MOST_PASSES_FOR_CLOCKS))
    count = max(sum(starts[each] >= first_utc_s for each in ids), _ENOUGH_PASSES, for_clocks)
    ids = ids[-max(count, _MOST_PASSES_FOR_CLOCKS) :]
    recent = store.observations.with_ids([ids[row] for row in even_rows(len(ids), MOST_PASSES)])
    chosen = [each for each in recent[-count:] if each.curve.start_utc_s >= since_utc_s]
    return Arc(
        chosen, recent, end_utc_s, since_utc_s, fingerprint_of({each.id: each.site for each in recent})
    )


def read_curves(store: Store, satellite: int, at_utc_s: float, arc: Arc) -> Curves:
    """The arc, and what it may grow to: back to the last manoeuvre, or for 30 days."""
    first_utc_s = max(arc.end_utc_s - _LONGEST_DAYS * DAY_S, arc.earliest_utc_s)
    found, oldest = arc.recent, arc.recent[0].curve
    if len(found) < _MOST_PASSES_FOR_CLOCKS and first_utc_s < oldest.start_utc_s:
        last_utc_s = min(oldest.end_utc_s + _OVERLAP_S, at_utc_s)
        held = {each.id for each in found}
        starts = store.observations.starts_utc_s(satellite, last_utc_s, first_utc_s)
        older = [each for each in starts if each not in held]
        found = store.observations.with_ids(older[-_MOST_PASSES_FOR_CLOCKS:]) + found
    longest = [each for each in found if each.curve.start_utc_s >= first_utc_s][-_MOST_PASSES_FOR_CLOCKS:]
    return Curves(arc.observations, longest, arc.end_utc_s, arc.earliest_utc_s)


def earliest_utc_s(store: Store, satellite: int, at_utc_s: float, cut_utc_s: float) -> float:
    """No arc reaches back across a manoeuvre, or to passes that an earlier update had to cut off."""
    return max(store.fits.last_manoeuvre_utc_s(satellite, at_utc_s) or -math.inf, cut_utc_s)


def fingerprint_of(sites_by_id: Mapping[str, Site], others: Sequence[int] = ()) -> str:
    facts = [
        (own_id, site.latitude_deg, site.longitude_deg, site.height_m, site.clock_sigma_s)
        for own_id, site in sites_by_id.items()
    ]
    return hashlib.sha256(ascii([*facts, *others]).encode()).hexdigest()[:24]
