"""Element sets, from a file or as they are."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from central.analysis.inputs.arguments import File
from common.elements import ElementSet
from common.formats.element_files import ElementFile, read_elements
from common.formats.text import located

Elements = File | ElementSet | Iterable[ElementSet]

_MOST_PROBLEMS_SHOWN = 5

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Catalogue:
    sets: list[ElementSet]
    source: str
    unnumbered: list[ElementSet] = field(default_factory=list)

    def nearest(self, satellite: int | None, time_utc_s: float) -> ElementSet:
        with located(self.source):
            return ElementFile(self.sets, [], self.unnumbered).nearest(satellite, time_utc_s)


def load_elements(elements: Elements) -> Catalogue:
    """A file's good sets. Bad ones are named, and are an error only if nothing else is there."""
    if not isinstance(elements, str | os.PathLike):
        return Catalogue([elements] if isinstance(elements, ElementSet) else list(elements), "elements")
    content = read_elements(Path(elements))
    for problem in content.problems[:_MOST_PROBLEMS_SHOWN]:
        _log.warning("Left out: %s", problem)
    if len(content.problems) > _MOST_PROBLEMS_SHOWN:
        _log.warning("Left out %d more.", len(content.problems) - _MOST_PROBLEMS_SHOWN)
    return Catalogue(content.sets, str(Path(elements)), content.unnumbered)
