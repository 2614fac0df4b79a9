"""The labels by which files of observations name stations and satellites."""

from typing import TYPE_CHECKING


class Labelled:
    """The base of a dataclass with a file's own label for the satellite."""

    if TYPE_CHECKING:
        satellite: str | None

    @property
    def satellite_number(self) -> int | None:
        """The satellite's label, where that is a catalogue number."""
        label = self.satellite or ""
        return int(label) if label.isdecimal() and len(label) < 10 else None


def plain_label(label: str) -> str:
    """Equal for labels that differ only in case or in leading zeros."""
    return label.casefold().lstrip("0") or label[:1]
