"""The numbers that satellites once had, as the rest of the store needs them."""

from collections import defaultdict

from sqlalchemy import Connection, select

from central.store.schema import renumberings

_ALL = select(*renumberings.c["old_number", "satellite", "forwards"])


class Aliases:
    """A renumbered pass keeps its id, so that may be a hash with any of its satellite's numbers."""

    def __init__(self, connection: Connection) -> None:
        self.forwarded: dict[int, int] = {}
        """By each old number whose passes still go to a new one."""
        self._former: defaultdict[int, set[int]] = defaultdict(set)
        for old_number, satellite, forwards in connection.execute(_ALL):
            self._former[satellite].add(old_number)
            if forwards:
                self.forwarded[old_number] = satellite

    def current(self, number: int) -> int:
        return self.forwarded.get(number, number)

    def all_of(self, satellite: int) -> set[int]:
        """Its number now, and all that it has had."""
        return {satellite, *self._former.get(satellite, ())}
