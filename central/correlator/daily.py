"""The update as a home runs it: one at a time, and spread as its settings say."""

import logging
import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack

from central.correlator.outcome import Update
from central.correlator.update import run_updates
from central.correlator.workers.cluster import ClusterError, check_address
from central.correlator.workers.crew import Crew
from central.correlator.workers.machine import default_workers
from central.home import Home
from central.store.errors import BusyError
from central.store.holds import Hold
from common.errors import InputError

_log = logging.getLogger(__name__)

# A worker takes as long to start as a few fits take to make.
_FEWEST_FITS = 6
_RETRY_S = 0.5


def update_home(
    home: Home,
    times_utc_s: Sequence[float],
    satellite: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Update, None, None]:
    """As `run_updates`, after any other update of the home has ended.

    `workers` and `scheduler` override the settings. A cluster that is asked for here must work at the start.
    One from the settings only draws a warning, so that no unattended day is lost to it.
    """
    with ExitStack() as held:
        hold = take_turn(home, held)
        satellites = len(home.store.observations.satellites()) if satellite is None else 1
        crew = _crew(home, satellites, len(times_utc_s), workers, scheduler)
        fitters = held.enter_context(crew) if crew else None
        yield from run_updates(home.store, times_utc_s, satellite, fitters, hold.confirm)


def take_turn(home: Home, held: ExitStack) -> Hold:
    has_said = False
    while True:
        try:
            return held.enter_context(home.exclusive("update"))
        except BusyError:
            if not has_said:
                _log.warning("Another update of this home is running. Waiting for it to end.")
            has_said = True
            time.sleep(_RETRY_S)


def _crew(home: Home, satellites: int, days: int, workers: int | None, scheduler: str | None) -> Crew | None:
    """None where this process had better make the fits itself."""
    settings = home.settings
    count = max(
        min((settings.update_workers if workers is None else workers) or default_workers(), satellites), 1
    )
    if scheduler:
        return Crew(count, scheduler)
    # A satellite's days follow one from another, so only satellites can be spread.
    is_worthwhile = satellites > 1 and satellites * days >= _FEWEST_FITS
    if settings.dask_scheduler and is_worthwhile and workers is None:
        try:
            check_address(settings.dask_scheduler, "dask_scheduler")
            return Crew(count, settings.dask_scheduler)
        except (ClusterError, InputError) as error:
            _log.warning("Warning: %s. This machine makes the fits.", error)
    return Crew(count) if count > 1 and (is_worthwhile or workers) else None
