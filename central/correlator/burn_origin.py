"""Which stored set an update starts from, when burns have been entered."""

from collections.abc import Sequence

from central.correlator import archive
from central.determination.trial import TRUST_DAYS
from central.dynamics.burns import Burn
from central.store.records import ElementRecord
from central.store.store import Store
from common.constants import DAY_S


def origin_of(store: Store, base: ElementRecord, burns: Sequence[Burn]) -> ElementRecord:
    """The set in force, or the last behind it that is neither carried through a burn nor fitted across one.

    A fit that found the burn by itself has cut its arc there, and stands. So does one that has had days to
    forget it.
    """
    recent_utc_s = base.elements.epoch_utc_s - TRUST_DAYS * DAY_S
    origin = base
    while origin.fit:
        first_utc_s, last_utc_s = max(archive.cut_utc_s(origin), recent_utc_s), origin.elements.epoch_utc_s
        is_across = any(first_utc_s < burn.time_utc_s < last_utc_s for burn in burns)
        if not (is_across or origin.carried_burns or origin.withdrawn):
            break
        if (earlier := store.elements.get(origin.fit.base_elements_id or 0)) is None:
            return base
        origin = earlier
    return origin
