"""Which site a file's observations were made at."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from central.analysis.inputs.arguments import File, check_range
from common.errors import InputError
from common.formats.site_files import read_sites
from common.formats.text import located
from common.sites import Site, find_site

Sites = File | Site | Iterable[Site]

MAX_CLOCK_SIGMA_S = 600


@dataclass(frozen=True)
class Network:
    sites: list[Site]
    chosen: Site | None
    """The one that `--station` names."""

    def site_of(self, label: str | None) -> Site:
        """Observations with no label are of the chosen site, or of the only one."""
        if label:
            return find_site(self.sites, label)
        if not (self.chosen or len(self.sites) == 1):
            raise InputError("names no station; say which with --station")
        return self.chosen or self.sites[0]


def load_sites(sites: Sites, station: str | None, clock_sigma_s: float | None = None) -> Network:
    check_range(clock_sigma_s, MAX_CLOCK_SIGMA_S, "--clock-sigma")
    if isinstance(sites, str | os.PathLike):
        known, source = read_sites(Path(sites)), str(Path(sites))
    else:
        known, source = [sites] if isinstance(sites, Site) else list(sites), "sites"
    if clock_sigma_s is not None:
        known = [replace(site, clock_sigma_s=clock_sigma_s) for site in known]
    with located(source):
        return Network(known, None if station is None else find_site(known, str(station)))
