"""Where the console listens, and who may be let in there."""

import re
import socket
from dataclasses import dataclass
from ipaddress import ip_address

from common.errors import InputError, OrbeaconError

_ADDRESS = re.compile(r"(?:http://)?(?:(\*|\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]{0,253}):)?([0-9]{1,5})/?")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """HOST:PORT. A port alone is on loopback, and port 0 is any that is free."""
        parts = _ADDRESS.fullmatch(text.strip())
        if not parts or int(parts[2]) > 65535:
            raise InputError(f"{text[:80]!r} is not an address for the console; write it like 127.0.0.1:8600")
        return cls("0.0.0.0" if parts[1] == "*" else (parts[1] or "127.0.0.1").strip("[]"), int(parts[2]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(address: Address, has_login: bool) -> socket.socket:
    if not (has_login or is_loopback(address.host)):
        raise InputError(
            f"the console at {address} could be reached from other machines, and has no login; "
            "add one with `orbeacon user add NAME`, or keep it on 127.0.0.1"
        )
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server((address.host, address.port), family=family, backlog=128)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise OrbeaconError(f"the console cannot listen on {address}: {cause}") from None
