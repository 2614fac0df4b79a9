"""Which of a satellite's Doppler curves an update fits."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from central.store.observations import DOPPLER
from central.store.records import Observation
from central.store.store import Store
from common.constants import DAY_S
from common.observations import DopplerCurve
from common.sites import Site

# Three stations fill an arc in three days. One station needs a week, and a rarely heard satellite a month.
_SHORTEST_DAYS, _USUAL_DAYS, _LONGEST_DAYS = 3.0, 10.0, 30.0
_FEWEST_PASSES, _ENOUGH_PASSES, _MOST_PASSES_FOR_CLOCKS = 6, 40, 130
# Poor clocks take more passes to average down to this, which is about SGP4's own error.
_WANTED_TIMING_S = 0.045


@dataclass(frozen=True)
class Arc:
    observations: list[Observation[DopplerCurve]]
    """In time order."""
    at_utc_s: float
    end_utc_s: float
    fingerprint: str
    """The same for as long as the recent observations and what is known of their stations stay the same."""


def select_arc(store: Store, satellite: int, at_utc_s: float, clock_scatter_s: float) -> Arc | None:
    """The last days of what was observed by then and since the last manoeuvre, or None if nothing was.

    `clock_scatter_s` is the RMS clock error of the passes in the last fit.
    """
    end_utc_s = store.observations.last_ends_utc_s(satellite, at_utc_s).get(DOPPLER)
    if end_utc_s is None:
        return None

    def last_days(days: float) -> list[Observation[DopplerCurve]]:
        found = store.observations.of_satellite(satellite, at_utc_s, end_utc_s - days * DAY_S)
        return [each for each in found if not each.excluded]

    recent = last_days(_USUAL_DAYS)
    if len(recent) < _FEWEST_PASSES:
        recent = last_days(_LONGEST_DAYS)[-_FEWEST_PASSES:]
    first_utc_s = end_utc_s - _SHORTEST_DAYS * DAY_S
    for_clocks = round(min((clock_scatter_s / _WANTED_TIMING_S) ** 2, _MOST_PASSES_FOR_CLOCKS))
    count = max(sum(each.curve.start_utc_s >= first_utc_s for each in recent), _ENOUGH_PASSES, for_clocks)
    burn_utc_s = store.fits.last_manoeuvre_utc_s(satellite, at_utc_s)
    chosen = [each for each in recent[-count:] if burn_utc_s is None or each.curve.start_utc_s > burn_utc_s]
    return Arc(chosen, at_utc_s, end_utc_s, fingerprint_of({each.id: each.site for each in recent}))


def longer_arcs(store: Store, satellite: int, arc: Arc) -> Iterator[list[Observation[DopplerCurve]]]:
    """Each with up to twice the passes of the one before, back to the last manoeuvre or for 30 days."""
    burn_utc_s = store.fits.last_manoeuvre_utc_s(satellite, arc.at_utc_s) or -math.inf
    first_utc_s = max(arc.end_utc_s - _LONGEST_DAYS * DAY_S, burn_utc_s)
    found = store.observations.of_satellite(satellite, arc.at_utc_s, first_utc_s)
    found = [each for each in found if not each.excluded][-_MOST_PASSES_FOR_CLOCKS:]
    count = len(arc.observations)
    while count < len(found):
        count *= 2
        yield found[-count:]


def fingerprint_of(sites_by_id: Mapping[str, Site], others: Sequence[int] = ()) -> str:
    facts = [
        (own_id, site.latitude_deg, site.longitude_deg, site.height_m, site.clock_sigma_s)
        for own_id, site in sites_by_id.items()
    ]
    return hashlib.sha256(ascii([*facts, *others]).encode()).hexdigest()[:24]
