"""A client of Hamlib's rotator daemon, in its plain text protocol."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from common.errors import OrbeaconError
from common.runtime.addresses import split_address

_PATIENCE_S = 3.0
_MAX_LINE = 200
_MAX_ANGLE_DEG = 1080.0


class RotatorError(OrbeaconError):
    """The rotator cannot be reached, or refuses."""


@dataclass(frozen=True)
class Limits:
    min_azimuth_deg: float
    max_azimuth_deg: float
    min_elevation_deg: float
    max_elevation_deg: float


class Rotctld:
    """Each command has a connection of its own, so no answer is ever taken for another's."""

    def __init__(self, address: str) -> None:
        self._address = address

    def limits(self) -> Limits:
        with self._talking():
            return _parse_limits(self._ask("\\dump_state", 6))

    def position_deg(self) -> tuple[float, float]:
        with self._talking():
            azimuth, elevation = self._ask("p", 2)
            return _angle_deg(azimuth), _angle_deg(elevation)

    def point(self, azimuth_deg: float, elevation_deg: float) -> None:
        with self._talking():
            if self._ask(f"P {azimuth_deg:.2f} {elevation_deg:.2f}", 1) != ["RPRT 0"]:
                raise ValueError

    def _ask(self, command: str, line_count: int) -> list[str]:
        with (
            socket.create_connection(split_address(self._address), _PATIENCE_S) as connection,
            connection.makefile(encoding="ascii", errors="replace") as answer,
        ):
            connection.sendall(command.encode() + b"\n")
            lines = []
            for _ in range(line_count):
                lines.append(line := answer.readline(_MAX_LINE).strip())
                if line.startswith("RPRT -"):
                    raise OSError(f"it answers {command.split()[0]!r} with Hamlib error {line[5:]}")
            return lines

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RotatorError(f"rotctld at {self._address}: {error.strerror or error}") from None
        except ValueError:
            raise RotatorError(f"what answers at {self._address} is not rotctld") from None


def _parse_limits(lines: list[str]) -> Limits:
    """After a version and a model come four lines, as `min_az=0.0` or, before Hamlib 4, bare numbers."""
    limits = Limits(*(_angle_deg(line.rpartition("=")[2]) for line in lines[2:]))
    if limits.min_azimuth_deg > limits.max_azimuth_deg or limits.min_elevation_deg > limits.max_elevation_deg:
        raise OSError("its limits are the wrong way round; check min_az, max_az, min_el and max_el")
    return limits


def _angle_deg(text: str) -> float:
    if not abs(angle_deg := float(text)) <= _MAX_ANGLE_DEG:
        raise ValueError
    return angle_deg
