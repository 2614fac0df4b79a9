"""The files that `fit relay` takes."""

from collections.abc import Sequence
from pathlib import Path

from central.measurements.relay_range import RelayPass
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
