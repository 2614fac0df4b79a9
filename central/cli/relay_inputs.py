"""The files that `fit relay` takes."""

from collections.abc import Sequence
from pathlib import Path

from central.cli.curve_inputs import load_elements
from central.measurements.relay_range import RelayPass
from common.elements import ElementSet
from common.errors import InputError
from common.formats.range_files import read_ranges
from common.formats.site_files import read_sites
from common.sites import Site, find_site


def load_relay_passes(files: Sequence[Path], sites_file: Path, station: str | None) -> list[RelayPass]:
    """In time order, each labelled as its file names the station."""
    sites = read_sites(sites_file)
    labels: dict[Site, str] = {}

    def site_of(label: str) -> Site:
        if not (label or station or len(sites) == 1):
            raise InputError("names no station; say which with --station")
        return find_site(sites, label or station or "") if label or station else sites[0]

    def usual_label(label: str) -> str:
        site = site_of(label)
        return labels.setdefault(site, label or site.name)

    return [
        RelayPass(ranges, site_of(label), label) for label, ranges in read_ranges(files, rename=usual_label)
    ]


def load_guide(path: Path, satellite: int | None, time_utc_s: float) -> ElementSet:
    """The satellite's set nearest in time."""
    sets = [each for each in load_elements(path) if satellite in (None, each.satellite)]
    if not sets:
        raise InputError(f"holds no elements of satellite {satellite}", path)
    if len(numbers := {each.satellite for each in sets}) > 1:
        raise InputError(f"holds {len(numbers)} objects; choose one with --sat", path)
    return min(sets, key=lambda each: abs(each.epoch_utc_s - time_utc_s))


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before the fit, so that a wrong name costs nothing and overwrites nothing."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("is a folder" if path.is_dir() else "its folder does not exist", path)
        if path.resolve() in taken and (path.is_file() or not path.exists()):
            raise InputError("is already one of this command's files; write the result elsewhere", path)
        taken.add(path.resolve())
