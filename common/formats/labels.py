"""Passes with the labels by which their files name stations and satellites."""

import logging
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from common.errors import InputError
from common.observations.kinds import MeasuredT

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LabelledPass(Generic[MeasuredT]):
    """One pass, with the file's own labels for station and satellite, and the line where it begins."""

    measured: MeasuredT
    station: str | None
    satellite: str | None
    source: str
    line: int | None = None

    @property
    def satellite_number(self) -> int | None:
        """The satellite's label, where that is a catalogue number."""
        label = self.satellite or ""
        return int(label) if label.isdecimal() and len(label) < 10 else None


_LabelledT = TypeVar("_LabelledT", bound=LabelledPass[Any])


def passes_of_satellite(passes: list[_LabelledT], satellite: int | None) -> list[_LabelledT]:
    """Of a file with several satellites, only the passes of the one asked for."""
    first = passes[0]
    labels = {labelled.satellite_number or labelled.satellite for labelled in passes} - {None}
    if len(labels) <= 1:
        if satellite is not None and first.satellite_number not in (None, satellite):
            message = "%s names satellite %s; taken as %d, as asked."
            _log.warning(message, first.source, first.satellite, satellite)
        return passes
    chosen = [
        labelled
        for labelled in passes
        if labelled.satellite_number is not None and satellite in (None, labelled.satellite_number)
    ]
    if not chosen or (satellite is None and len(chosen) < len(passes)):
        listed = ", ".join(repr(label) for label in sorted(labels, key=str)[:8])
        raise InputError(f"holds passes of several satellites ({listed}); split it, or name them by number")
    if len(chosen) < len(passes):
        _log.warning("%s: left out %d pass(es) of other satellites.", first.source, len(passes) - len(chosen))
    return chosen


def plain_label(label: str) -> str:
    """Equal for labels that differ only in case or in leading zeros."""
    return label.casefold().lstrip("0") or label[:1]
