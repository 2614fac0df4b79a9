"""A worker process: it takes the home's tables, and then answers each job with its outcome."""

import logging
import pickle
import sys
from contextlib import suppress
from logging.handlers import BufferingHandler
from multiprocessing.connection import Connection

from central.correlator.fitting import try_job
from central.dynamics import space_weather
from common import earth_orientation
from common.runtime.garbage import collect_seldom

# On a cluster nobody says when an update is over. The pool starts another if there is more.
_IDLE_S = 120.0


def pack_tables() -> bytes:
    """This process's Earth orientation and space weather, with whatever the home has imported."""
    return pickle.dumps((earth_orientation.table_in_use(), space_weather.table_in_use()))


def _serve(connection: Connection) -> None:
    orientation, weather = pickle.loads(connection.recv_bytes())
    earth_orientation.adopt_table(orientation)
    space_weather.adopt_table(weather)
    # Warnings travel with the outcome, so that they reach the operator, and only once.
    logging.root.addHandler(warnings := BufferingHandler(capacity=1000))
    while connection.poll(_IDLE_S):
        result = try_job(pickle.loads(connection.recv_bytes()))
        connection.send_bytes(pickle.dumps((result, [each.getMessage() for each in warnings.buffer])))
        warnings.flush()


if __name__ == "__main__":
    collect_seldom()
    with suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[1])))
