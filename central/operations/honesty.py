"""How a satellite's stated sigmas have held against the passes that followed them."""

import statistics

from central.correlator.running_check import sigmas_too_small
from central.operations.descriptions import Entry
from central.store.store import Store
from common.timescales import format_time

UPDATES_SHOWN = 90


def describe_honesty(store: Store, satellite: int, updates: int = UPDATES_SHOWN) -> Entry:
    """The checks of the latest updates, oldest first, and their summary. That leaves out the burns' days."""
    fits = store.fits.latest(satellite, updates)
    checks = [
        {"fit": fit.id, "at": format_time(fit.at_utc_s), **fit.details["check"]}
        for fit in reversed(fits)
        if fit.details.get("check")
    ]
    scores = [check["sigmas"] for check in checks if not check["manoeuvre"]]
    warning = sigmas_too_small(fits[0]) if fits else None
    return {
        "satellite": satellite,
        "scored": len(scores),
        **{
            f"within_{count}_sigma": sum(score <= count for score in scores) / len(scores) if scores else None
            for count in (1, 2, 3)
        },
        "median_sigmas": round(statistics.median(scores), 2) if scores else None,
        "worst_sigmas": max(scores, default=None),
        "too_small": warning is not None,
        "finding": warning and warning.to_json(),
        "checks": checks,
    }
