"""What the radio is doing, for the health report."""

from dataclasses import dataclass


@dataclass
class RadioState:
    """The capture's thread writes whole values, and any other may read them."""

    satellites: tuple[int, ...] = ()
    problem: str | None = None
    """The last fault, until samples come again."""
