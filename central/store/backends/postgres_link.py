"""A connection to PostgreSQL that never waits for ever."""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, Self

import psycopg

from central.store.url import DatabaseUrl
from common.errors import InputError

ANSWER_TIMEOUT_S = 30.0

_DEFAULTS = {
    "application_name": "orbeacon",
    "connect_timeout": "5",
    "keepalives_idle": "20",
    "keepalives_interval": "5",
    "keepalives_count": "4",
}
# The server probes too, so that a machine that loses power does not keep its locks.
# An acknowledgement promises that a pass is on disk, so commits that return early are overruled.
_SESSION = """
SET tcp_keepalives_idle = 20; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
SET tcp_user_timeout = 60000; SET extra_float_digits = 3; SET jit = off;
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""


class Link(psycopg.Connection[Any]):
    """TCP's own time-outs miss a server or a proxy that is frozen, since its system still answers."""

    answer_timeout_s = ANSWER_TIMEOUT_S

    @classmethod
    def to(cls, url: DatabaseUrl) -> Self:
        """In autocommit, so that a read is one exchange. The store begins transactions by itself."""
        parameters: dict[str, Any] = _DEFAULTS | url.parameters | {"client_encoding": "utf8"}
        timeout_s = _seconds(parameters.pop("answer_timeout", ANSWER_TIMEOUT_S), "answer_timeout")
        _seconds(parameters["connect_timeout"], "connect_timeout")
        link = cls.connect(psycopg.conninfo.make_conninfo(**parameters), autocommit=True)
        link.answer_timeout_s = timeout_s
        try:
            link.execute(_SESSION)
        except BaseException:
            link.close()
            raise
        return link

    @contextmanager
    def allowing(self, more_s: float) -> Iterator[None]:
        before_s = self.answer_timeout_s
        self.answer_timeout_s += more_s
        try:
            yield
        finally:
            self.answer_timeout_s = before_s

    def wait(self, gen: Generator[Any, Any, Any], *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """The driver wakes an exchange ten times a second, with a false value if nothing has happened."""
        try:
            wanted, heard_s = next(exchange), time.monotonic()
            while True:
                if ready := (yield wanted):
                    heard_s = time.monotonic()
                elif time.monotonic() - heard_s > self.answer_timeout_s:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"gave no answer for {self.answer_timeout_s:g} s")
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value


def _seconds(value: str | float, name: str) -> float:
    try:
        if 0 < float(value) < math.inf:
            return float(value)
    except ValueError:
        pass
    raise InputError(f"{name} in the database URL must be a number of seconds above 0")
