"""Imaging the ionosphere after each pass, in a child process, so that it cannot hold up deliveries."""

import logging
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from central.home import Home
from central.network.aside import Aside
from common.errors import OrbeaconError
from common.runtime.daemons import QuietLog

IMAGING_PERIOD_S = 30
# A backlog is taken in turns, so that a new pass waits little and the watchdog sees the job end.
_PASSES_A_TURN = 10

_log = logging.getLogger(__name__)


class Imaging:
    """Starts the child only when something that images rest on has changed."""

    def __init__(self, home: Home) -> None:
        self._home, self._aside, self._quiet_log = home, Aside("images"), QuietLog(_log)
        self._done: object = None

    def run_if_due(self) -> None:
        fingerprint = self._home.store.electrons.fingerprint()
        if fingerprint in (None, self._done):
            return
        passes = 0
        try:
            for outcome in self._aside.results(partial(_image_some, self._home.folder.resolve())):
                if isinstance(outcome, OrbeaconError):
                    raise outcome
                passes += 1
                _log.info("ionosphere: %s", outcome)
        except OrbeaconError as error:
            self._quiet_log.warn("imaging", f"cannot image the ionosphere now: {error}")
        else:
            self._done = fingerprint if passes < _PASSES_A_TURN else None

    def close(self) -> None:
        self._aside.close()


def _image_some(folder: Path) -> Iterator[str | OrbeaconError]:
    """In the child: a line for the log about each pass, or what stopped it."""
    from central.operations.imaging import image_due_passes

    try:
        with Home.open(folder) as home:
            for record in islice(image_due_passes(home), _PASSES_A_TURN):
                yield "; ".join(
                    [f"{record.key} has {len(record.images)} image(s)", *map(str, record.reasons)]
                )
    except OrbeaconError as error:
        yield OrbeaconError(str(error))
