"""Network addresses as people write them. Only the standard library: a radio's process imports this."""


def split_address(text: str) -> tuple[str, int]:
    """HOST:PORT, with an IPv6 host in square brackets. Raises ValueError."""
    host, _, port = text.strip().removeprefix("tcp://").rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536) or any(each in host for each in " /"):
        raise ValueError(f"{text[:80]!r} is not HOST:PORT")
    return host.strip("[]"), int(port)
