"""One receiver's pseudoranges."""

from collections.abc import Sequence
from pathlib import Path

from central.analysis.inputs.arguments import name_of_all
from common.errors import InputError
from common.formats.rinex.observations import read_pseudoranges
from common.formats.text import quoted
from common.observations.pseudoranges import Pseudoranges
from common.timescales import format_time


def load_ranges(paths: Sequence[Path], start_utc_s: float, end_utc_s: float) -> tuple[str, Pseudoranges]:
    """The receiver's marker name, and its ranges between the two times."""
    source = name_of_all(paths)
    (marker, ranges), *others = read_pseudoranges(paths)
    if others:
        names = f"{quoted(marker)} and {quoted(others[0][0])}"
        raise InputError(f"the files are of different receivers, {names}; fit one at a time", source)
    wanted = (ranges.time_utc_s >= start_utc_s) & (ranges.time_utc_s <= end_utc_s)
    if not wanted.any():
        span = f"{format_time(ranges.start_utc_s)} to {format_time(ranges.end_utc_s)}"
        raise InputError(f"has no ranges between --from and --to; it runs from {span}", source)
    return marker, ranges.select(wanted)
